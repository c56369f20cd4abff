/** Dynamic client registration (RFC 7591, RFC 7592). */
import { endpoint } from '../../endpoints/index.js';
import type { Middleware } from '../../http/middleware.js';
import type { Feature } from '../feature.js';
import { urlOf, type Site } from '../site.js';

function handler(site: Site): Middleware {
  const { registration: approve, registrationsPerHour: perHour, onError } = site.settings;
  return endpoint.registration(site.authority, {
    url: urlOf(site, 'register') ?? '',
    approve: typeof approve === 'function' ? approve : undefined,
    perHour,
    onError,
  });
}

export const registration: Feature = {
  options: { registration: ['boolean', 'function'], registrationsPerHour: ['number'] },
  isOn: (options) => Boolean(options.registration),
  routes: { register: { path: '/register', handler } },
  metadata: (site) => ({ registration_endpoint: urlOf(site, 'register') }),
};
