import { pushedIdOf } from '../authority/approvals/pushed-requests.js';
import type { Authority } from '../authority/interface.js';
import { readAuthorizationParameters } from '../http/authorization-parameters.js';
import { readBodyParameters } from '../http/body.js';
import { middleware, type Middleware } from '../http/middleware.js';
import { markPushed } from '../http/pushed.js';
import { sendJson } from '../http/reply.js';
import { replaceQuery } from '../http/request.js';
import { required, toFields } from '../protocol/parameters.js';
import type { ScopeSeparator } from '../protocol/scope.js';
import { callerOf, demandAuthority, provenKeyOf } from './authenticate-client.js';
import { jsonEndpoint, type EndpointOptions } from './json-endpoint.js';

/** The pushed authorization request endpoint (RFC 9126 §2). */
export function pushedAuthorization(
  authority: Authority,
  { onError, scopeSeparator }: EndpointOptions & { scopeSeparator?: ScopeSeparator } = {},
): Middleware {
  demandAuthority('endpoint.pushedAuthorization()', authority);
  return jsonEndpoint({ methods: ['POST'], cors: true, onError }, async (req, res) => {
    const { params, resource } = await readBodyParameters(req);
    const client = await callerOf(authority, req, params);
    const dpopKey = await provenKeyOf(authority, req);
    const pushed = await authority.pushedRequests.create({ client, params, resource, dpopKey, scopeSeparator });
    sendJson(res, 201, { request_uri: pushed.requestUri, expires_in: pushed.expiresIn });
  });
}

/**
 * Goes just before `server.authorize()`. Puts what was pushed in place of the query (§4), and leaves it to that
 * middleware to spend the `request_uri`.
 */
export function loadPushedRequest(authority: Authority): Middleware {
  demandAuthority('endpoint.loadPushedRequest()', authority);
  const { pushedRequests, transactions } = authority;
  return middleware(async (req, res) => {
    const { params } = await readAuthorizationParameters(req);
    if (params.request_uri !== undefined) {
      const reference = { clientId: required(params, 'client_id'), requestUri: params.request_uri };
      replaceQuery(req, toFields(await pushedRequests.get(reference)));
      markPushed(req, res, {
        id: pushedIdOf(reference),
        spentBy: transactions,
        spend: () => pushedRequests.spend(reference),
      });
    }
    return 'next';
  });
}
