/** The public keys of what we sign (RFC 7517 §5). */
import { endpoint } from '../../endpoints/index.js';
import type { Feature } from '../feature.js';
import { urlOf } from '../site.js';

export const keys: Feature = {
  isOn: ({ signingKeys, keySecret }) => Boolean(signingKeys ?? keySecret),
  routes: { jwks: { path: '/jwks', handler: ({ authority, settings }) => endpoint.jwks(authority, settings) } },
  metadata: (site) => ({ jwks_uri: urlOf(site, 'jwks') }),
};
