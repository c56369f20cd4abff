/** The metadata of the APIs that tokens can be bound to (RFC 9728). */
import { resourceDocument, unlessEmpty } from '../../endpoints/documents.js';
import type { Middleware } from '../../http/middleware.js';
import { RESOURCE_METADATA, resourceMetadataUrl } from '../../protocol/resource.js';
import type { Feature } from '../feature.js';
import { listedScopes, type Site } from '../site.js';

const passOn: Middleware = (_req, _res, next) => {
  next();
};

/** Each resource's metadata, by its path. Several hosts can share a path, and `Host` only chooses among our own. */
function resourceRoutes(site: Site): Map<string, Middleware> {
  const { settings } = site;
  const { issuer } = settings;
  const documents = (settings.resources ?? []).map((resource) => {
    const { host, pathname } = new URL(resourceMetadataUrl(resource));
    return { host, pathname, serve: resourceDocument({ resource, issuer, scopes: listedScopes(site) }) };
  });
  const routes = new Map<string, Middleware>();

  function add(path: string, host: string, serve: Middleware, otherwise: Middleware): void {
    const earlier = routes.get(path) ?? otherwise;
    routes.set(path, (req, res, next) => {
      ((req.headers.host ?? req.headers[':authority']) === host ? serve : earlier)(req, res, next);
    });
  }

  for (const { host, pathname, serve } of documents) add(pathname, host, serve, serve);
  // Some clients look only at the root, which can stand for a host's only resource.
  for (const { host, serve } of documents) {
    const isAlone = documents.filter((other) => other.host === host).length === 1;
    if (isAlone) add(RESOURCE_METADATA, host, serve, documents.length === 1 ? serve : passOn);
  }
  return routes;
}

export const resources: Feature = {
  isOn: (options) => Boolean(options.resources),
  mount(site, router) {
    for (const [path, handle] of resourceRoutes(site)) router.addAtRoot(path, handle);
  },
  metadata: ({ settings }) => ({ protected_resources: unlessEmpty(settings.resources) }),
};
