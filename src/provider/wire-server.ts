import type { Client } from '../authority/clients/types.js';
import type { Authority } from '../authority/interface.js';
import type { IssuedTokens } from '../authority/mint.js';
import { DEVICE_CODE, JWT_BEARER } from '../protocol/grant-types.js';
import { createServer } from '../server/create-server.js';
import { exchange } from '../server/exchanges/index.js';
import { grant } from '../server/grants/index.js';
import type { Server } from '../server/interface.js';
import type { ReplyOptions } from '../server/reply.js';
import type { Settings } from './settings.js';

function withExpireTime<Input>(issue: (input: Input) => Promise<IssuedTokens | false>): typeof issue {
  return async (input) => {
    const tokens = await issue(input);
    return (
      tokens && { ...tokens, params: { expire_time: new Date(Date.now() + tokens.expiresIn * 1000).toISOString() } }
    );
  };
}

/** The toolkit with the authority's callbacks, for the grants that are on: what a host would write by hand. */
export function wireServer(authority: Authority, settings: Settings, replies: ReplyOptions): Server<Client> {
  const { grants, scopeSeparator, onError } = settings;
  const server = createServer({ store: authority.transactions, onError });
  const options = { scopeSeparator, onError, ...replies };
  const issuing: typeof withExpireTime = settings.expireTime ? withExpireTime : (issue) => issue;

  server.grant(grant.responseMode());
  if (grants.includes('authorization_code')) server.grant(grant.code(options, authority.issueCode));
  if (grants.includes('implicit')) server.grant(grant.token(options, issuing(authority.issueImplicitToken)));

  const exchanges = {
    authorization_code: exchange.code(options, issuing(authority.redeemCode)),
    refresh_token: exchange.refreshToken(options, issuing(authority.refresh)),
    client_credentials: exchange.clientCredentials(options, issuing(authority.issueClientToken)),
    password: exchange.password(options, issuing(authority.redeemPassword)),
    [DEVICE_CODE]: exchange.deviceCode(options, issuing(authority.redeemDeviceCode)),
    [JWT_BEARER]: exchange.jwtBearer(options, issuing(authority.redeemAssertion)),
  };
  for (const [grantType, handle] of Object.entries(exchanges)) {
    if (grants.includes(grantType)) server.exchange(grantType, handle);
  }
  return server;
}
