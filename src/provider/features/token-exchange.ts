/** Token exchange (RFC 8693). With only the grant type, and no `authorizeExchange`, it is the host's to answer. */
import { demand } from '../../base/misuse.js';
import { TOKEN_EXCHANGE } from '../../protocol/grant-types.js';
import { exchange } from '../../server/exchanges/index.js';
import type { Feature } from '../feature.js';
import { issuing, offer, toolkitOptions } from '../wiring.js';

export const tokenExchange: Feature = {
  check({ authorizeExchange, grants }) {
    demand(
      !authorizeExchange || grants.includes(TOKEN_EXCHANGE),
      `"authorizeExchange" needs "${TOKEN_EXCHANGE}" in "grants".`,
    );
  },

  isOn: (options) => Boolean(options.authorizeExchange),

  wire(site) {
    offer(site, exchange.tokenExchange(toolkitOptions(site), issuing(site, 'exchangeToken')));
  },
};
