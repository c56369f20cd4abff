import type { Authority } from '../authority/interface.js';
import { readBodyParameters } from '../http/body.js';
import type { Middleware } from '../http/middleware.js';
import { sendJson } from '../http/reply.js';
import { required } from '../protocol/parameters.js';
import { callerOf, demandAuthority } from './authenticate-client.js';
import { jsonEndpoint, type EndpointOptions } from './json-endpoint.js';

/** Token revocation (RFC 7009). The reply is the same whether or not there was such a token. */
export function revocation(authority: Authority, { onError }: EndpointOptions = {}): Middleware {
  demandAuthority('endpoint.revocation()', authority);
  return jsonEndpoint({ methods: ['POST'], cors: true, onError }, async (req, res) => {
    const { params } = await readBodyParameters(req);
    const client = await callerOf(authority, req, params);
    await authority.revokeToken(required(params, 'token'), { client });
    // §2.2 has clients ignore the body, and some that do not insist on JSON.
    sendJson(res, 200, {});
  });
}

/** Token introspection (RFC 7662). */
export function introspection(authority: Authority, { onError }: EndpointOptions = {}): Middleware {
  demandAuthority('endpoint.introspection()', authority);
  return jsonEndpoint({ methods: ['POST'], cors: false, onError }, async (req, res) => {
    const { params } = await readBodyParameters(req);
    const client = await callerOf(authority, req, params);
    sendJson(res, 200, await authority.introspect({ client, token: required(params, 'token') }));
  });
}
