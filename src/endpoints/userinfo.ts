import type { Authority } from '../authority/interface.js';
import type { Middleware } from '../http/middleware.js';
import { sendJson } from '../http/reply.js';
import { OPENID } from '../protocol/openid.js';
import { because } from '../protocol/refusals.js';
import type { TokenInfo } from '../protocol/tokens.js';
import { Denial } from '../resource/denial.js';
import { findToken } from '../resource/find-token.js';
import { refuse } from '../resource/gate.js';
import { createGuard } from '../resource/guard.js';
import { demandOpenId } from './authenticate-client.js';
import { jsonEndpoint, type EndpointOptions } from './json-endpoint.js';

const NEEDS = { all: [OPENID], any: [] };

/** The UserInfo endpoint (OpenID Connect Core §5.3). A client has one token for it and for its API, so any resource will do. */
export function userInfo(authority: Authority, { onError }: EndpointOptions = {}): Middleware {
  const openid = demandOpenId('endpoint.userInfo()', authority);
  const guard = createGuard(authority, { requireUser: true, forAnyResource: true, endpoint: 'userinfo' });

  return jsonEndpoint(
    { at: [authority, 'userinfo'], methods: ['GET', 'POST'], cors: true, onError },
    async (req, res) => {
      const presented = await findToken(req, {});
      const outcome = presented instanceof Denial ? presented : await guard.admit(req, presented, NEEDS);
      const info = outcome instanceof Denial ? undefined : (outcome.info as TokenInfo);
      const claims = info && (await openid.userInfo(info));
      if (claims) sendJson(res, 200, claims);
      else refuse(req, res, guard, info ? new Denial(because('orphanedToken')).of(info) : (outcome as Denial), NEEDS);
    },
  );
}
