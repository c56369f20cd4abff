/** OpenID Connect: ID tokens come from the authority, and this adds UserInfo and discovery. */
import { openIdOf } from '../../../authority/inside.js';
import { checkOptions } from '../../../base/misuse.js';
import { pick } from '../../../base/values.js';
import { endpoint } from '../../../endpoints/index.js';
import { basePath } from '../../../protocol/issuer.js';
import { grant } from '../../../server/grants/index.js';
import type { Feature } from '../../feature.js';
import { urlOf } from '../../site.js';
import { serveMetadata } from '../discovery.js';

const WELL_KNOWN = '/.well-known/openid-configuration';

export const openid: Feature = {
  check({ openid }) {
    if (openid)
      checkOptions('"openid"', openid, {
        userClaims: ['function'],
        currentSession: ['function'],
        signOut: ['function'],
      });
  },

  isOn: (options) => Boolean(options.openid),
  authorityOptions: ({ openid }) => ({ openid: openid && pick(openid, ['userClaims', 'currentSession']) }),

  routes: {
    userinfo: { path: '/userinfo', handler: ({ authority, settings }) => endpoint.userInfo(authority, settings) },
    openidConfiguration: { path: WELL_KNOWN, handler: serveMetadata },
  },

  mount(site, router) {
    const { issuer, paths } = site.settings;
    // Discovery §4 puts it after the issuer's path. Some clients look where RFC 8414 would put it.
    if (paths.openidConfiguration === WELL_KNOWN) router.addAtRoot(WELL_KNOWN + basePath(issuer), serveMetadata(site));
  },

  wire: ({ server }) => void server.grant(grant.openid()),

  metadata: (site) => ({
    ...openIdOf(site.authority)?.metadata(),
    userinfo_endpoint: urlOf(site, 'userinfo'),
    ui_locales_supported: site.languages && [...site.languages.values()].map(({ lang }) => lang),
  }),
};
