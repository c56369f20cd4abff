import type { IncomingMessage } from 'node:http';
import { publicDocument } from '../endpoints/documents.js';
import { endpoint } from '../endpoints/index.js';
import type { Middleware } from '../http/middleware.js';
import { pathOf } from '../http/request.js';
import { basePath, underIssuer } from '../protocol/issuer.js';
import { demand } from '../protocol/misuse.js';
import { serverMetadata } from './endpoints/metadata.js';
import { resourceRoutes } from './endpoints/resources.js';
import { tokenEndpoint } from './endpoints/token.js';
import type { Paths } from './options.js';
import { appsPage } from './pages/apps.js';
import { authorizePage, decisionPage } from './pages/authorize.js';
import { developerPages } from './pages/developer/index.js';
import { devicePage } from './pages/device.js';
import { WELL_KNOWN } from './paths.js';
import type { Site } from './site.js';

/** How to make what answers at each path. */
function handlers(site: Site): Record<keyof Paths, () => Middleware> {
  const { authority, settings } = site;
  const { issuer, paths, registration, scopeSeparator, onError } = settings;
  return {
    authorize: () => authorizePage(site),
    decision: () => decisionPage(site),
    token: () => tokenEndpoint(site),
    revoke: () => endpoint.revocation(authority, { onError }),
    introspect: () => endpoint.introspection(authority, { onError }),
    par: () => endpoint.pushedAuthorization(authority, { scopeSeparator, onError }),
    register: () =>
      endpoint.registration(authority, {
        url: underIssuer(issuer, paths.register ?? ''),
        approve: typeof registration === 'function' ? registration : undefined,
        perHour: settings.registrationsPerHour,
        onError,
      }),
    deviceAuthorization: () =>
      endpoint.deviceAuthorization(authority, {
        verificationUri: underIssuer(issuer, paths.device ?? ''),
        scopeSeparator,
        onError,
      }),
    device: () => devicePage(site),
    jwks: () => endpoint.jwks(authority),
    apps: () => appsPage(site),
    clients: () => developerPages(site),
    metadata: () => publicDocument(() => serverMetadata(site)),
  };
}

/** The flows would work there, and only discovery would fail, with nothing to say why. */
function warnIfUnderPrefix(req: IncomingMessage): void {
  const { baseUrl } = req as { baseUrl?: string };
  if (!baseUrl) return;
  process.emitWarning(
    `Grantwell: provider.middleware is mounted at "${baseUrl}", so clients cannot reach ${WELL_KNOWN}. ` +
      'Use app.use(provider.middleware), and move its paths with the "prefix" option.',
  );
}

/** One look-up decides whether a request is ours, so the host's own routes pay next to nothing. */
export function createRouter(site: Site): Middleware {
  const { issuer, paths, grantPaths = {} } = site.settings;
  const base = basePath(issuer);
  const routes = new Map<string, Middleware>();

  function add(path: string, handle: Middleware): void {
    demand(!routes.has(base + path), `two endpoints have the path "${path}". Change one in "paths".`);
    // A proxy may or may not take the issuer's path off.
    routes.set(base + path, handle).set(path, handle);
    if (path === WELL_KNOWN) routes.set(WELL_KNOWN + base, handle);
  }

  const make = handlers(site);
  for (const [name, path] of Object.entries(paths)) add(path, make[name as keyof Paths]());
  for (const [grantType, path] of Object.entries(grantPaths)) add(path, tokenEndpoint(site, grantType));
  for (const [path, handle] of resourceRoutes(site)) routes.set(path, handle);

  let isFirst = true;
  return (req, res, next) => {
    if (isFirst && paths.metadata) warnIfUnderPrefix(req);
    isFirst = false;
    const handle = routes.get(pathOf(req));
    if (handle) handle(req, res, next);
    else next();
  };
}
