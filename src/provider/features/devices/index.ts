/** The device flow (RFC 8628). */
import { demand } from '../../../base/misuse.js';
import { endpoint } from '../../../endpoints/index.js';
import type { Middleware } from '../../../http/middleware.js';
import { DEVICE_CODE } from '../../../protocol/grant-types.js';
import { exchange } from '../../../server/exchanges/index.js';
import type { Feature } from '../../feature.js';
import { text } from '../../pages/parts.js';
import { urlOf, type Site } from '../../site.js';
import { issuing, offer, toolkitOptions } from '../../wiring.js';
import { answerDevices, devicePage } from './page.js';
import { view } from './view.js';

function deviceAuthorization(site: Site): Middleware {
  const { scopeSeparator, onError } = site.settings;
  const verificationUri = urlOf(site, 'device') ?? '';
  return endpoint.deviceAuthorization(site.authority, { verificationUri, scopeSeparator, onError });
}

export const devices: Feature = {
  views: { device: { title: text('deviceTitle'), body: view, leadsAway: true } },

  check({ paths }) {
    demand(
      paths.device ?? !paths.deviceAuthorization,
      'the device grant needs paths.device. Leave the grant out to turn it off.',
    );
  },

  isOn: ({ grants }) => grants.includes(DEVICE_CODE),
  routes: {
    deviceAuthorization: { path: '/device_authorization', handler: deviceAuthorization },
    device: { path: '/device', handler: devicePage },
  },

  wire(site) {
    answerDevices(site);
    offer(site, exchange.deviceCode(toolkitOptions(site), issuing(site, 'redeemDeviceCode')));
  },

  metadata: (site) => ({ device_authorization_endpoint: urlOf(site, 'deviceAuthorization') }),
};
