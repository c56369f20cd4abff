import type { Authority } from '../authority/interface.js';
import { readBodyParameters } from '../http/body.js';
import type { Middleware } from '../http/middleware.js';
import { sendJson } from '../http/reply.js';
import { required } from '../protocol/parameters.js';
import { callerOf, demandAuthority, onBehalfOf } from './authenticate-client.js';
import { jsonEndpoint, type EndpointOptions } from './json-endpoint.js';

/** Token revocation (RFC 7009). The reply is the same whether or not there was such a token. */
export function revocation(authority: Authority, { onError }: EndpointOptions = {}): Middleware {
  demandAuthority('endpoint.revocation()', authority);
  return jsonEndpoint({ at: [authority, 'revoke'], methods: ['POST'], cors: true, onError }, async (req, res) => {
    const { params } = await readBodyParameters(req);
    const client = await callerOf(authority, req, params);
    await onBehalfOf(req, authority).revokeToken(required(params, 'token'), { client });
    // §2.2 has clients ignore the body, and some that do not insist on JSON.
    sendJson(res, 200, {});
  });
}

/** Token introspection (RFC 7662). */
export function introspection(authority: Authority, { onError }: EndpointOptions = {}): Middleware {
  demandAuthority('endpoint.introspection()', authority);
  return jsonEndpoint({ at: [authority, 'introspect'], methods: ['POST'], cors: false, onError }, async (req, res) => {
    const { params } = await readBodyParameters(req);
    const client = await callerOf(authority, req, params);
    sendJson(res, 200, await onBehalfOf(req, authority).introspect({ client, token: required(params, 'token') }));
  });
}
