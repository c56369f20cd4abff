/** The grants that pass through the browser: the code flow and, if asked for, the implicit one (RFC 6749 §4.1, §4.2). */
import type { Client } from '../../../protocol/client.js';
import { responseTypesFor } from '../../../protocol/grant-types.js';
import { RESPONSE_MODES } from '../../../protocol/response-mode.js';
import { exchange } from '../../../server/exchanges/index.js';
import { grant } from '../../../server/grants/index.js';
import type { TransactionInput } from '../../../server/types.js';
import type { Feature } from '../../feature.js';
import { urlOf, type Options } from '../../site.js';
import { issuing, offer, toolkitOptions } from '../../wiring.js';
import { authorizePage } from './page.js';

export const codeFlow: Feature = {
  isOn: ({ grants }) => responseTypesFor(grants).length > 0,
  routes: { authorize: { path: '/authorize', handler: authorizePage } },

  wire(site) {
    const { authority, server, settings } = site;
    const options = toolkitOptions(site);
    if (settings.grants.includes('authorization_code')) {
      server.grant(grant.code(options, (input: TransactionInput<Client>) => authority.issueCode(input)));
    }
    if (settings.grants.includes('implicit')) {
      server.grant(grant.token(options, issuing(site, 'issueImplicitToken')));
    }
    offer(site, exchange.code(options, issuing(site, 'redeemCode')));
  },

  metadata(site) {
    const { grants, paths } = site.settings;
    if (!paths.authorize) return {};
    return {
      authorization_endpoint: urlOf(site, 'authorize'),
      response_types_supported: responseTypesFor(grants),
      response_modes_supported: RESPONSE_MODES,
      authorization_response_iss_parameter_supported: true,
      code_challenge_methods_supported: grants.includes('authorization_code') ? ['S256'] : undefined,
    };
  },
};

/** Whether the provider serves the authorization endpoint itself. */
export const hasAuthorizationEndpoint = (options: Options): boolean =>
  codeFlow.isOn(options) && options.paths?.authorize !== false;
