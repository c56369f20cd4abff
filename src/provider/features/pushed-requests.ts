/** Pushed authorization requests (RFC 9126). */
import { endpoint } from '../../endpoints/index.js';
import type { Feature } from '../feature.js';
import { urlOf } from '../site.js';
import { hasAuthorizationEndpoint } from './code-flow/index.js';

export const pushedRequests: Feature = {
  isOn: hasAuthorizationEndpoint,
  routes: {
    par: { path: '/par', handler: ({ authority, settings }) => endpoint.pushedAuthorization(authority, settings) },
  },
  metadata: (site) => ({ pushed_authorization_request_endpoint: urlOf(site, 'par') }),
};
