/** The server's metadata (RFC 8414): exactly what is turned on. */
import { publicDocument, unlessEmpty } from '../../endpoints/documents.js';
import type { Middleware } from '../../http/middleware.js';
import { basePath } from '../../protocol/issuer.js';
import { always, type Feature } from '../feature.js';
import { listedScopes, type Site } from '../site.js';

const WELL_KNOWN = '/.well-known/oauth-authorization-server';

export function serveMetadata(site: Site): Middleware {
  const serve = publicDocument(() => site.metadata());
  return (req, res, next) => {
    site.noteAddress(req);
    serve(req, res, next);
  };
}

export const discovery: Feature = {
  isOn: always,
  routes: { metadata: { path: WELL_KNOWN, handler: serveMetadata } },

  mount(site, router) {
    const { issuer, paths } = site.settings;
    // §3.1: the well-known part goes between the host and the issuer's path.
    if (paths.metadata === WELL_KNOWN) router.addAtRoot(WELL_KNOWN + basePath(issuer), serveMetadata(site));
  },

  metadata: (site) => ({
    issuer: site.settings.issuer,
    scopes_supported: unlessEmpty(listedScopes(site)),
    grant_types_supported: site.settings.grants,
    response_types_supported: [],
  }),

  // Under a prefix the flows would work, and only discovery would fail, with nothing to say why.
  firstRequest({ settings }, req) {
    const { baseUrl } = req as { baseUrl?: string };
    if (!baseUrl || !settings.paths.metadata) return;
    process.emitWarning(
      `Grantwell: provider.middleware is mounted at "${baseUrl}", so clients cannot reach ${WELL_KNOWN}. ` +
        'Use app.use(provider.middleware), and move its paths with the "prefix" option.',
    );
  },
};
