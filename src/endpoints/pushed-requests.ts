import { pushedIdOf, REQUEST_URI, type PushedRequest } from '../authority/grants/pushed-requests.js';
import { insideOf, openIdOf } from '../authority/inside.js';
import type { Authority } from '../authority/interface.js';
import { backgroundFor } from '../base/background.js';
import { readAuthorizationParameters } from '../http/authorization-parameters.js';
import { readBodyParameters } from '../http/body.js';
import { middleware, type Middleware } from '../http/middleware.js';
import { markPushed } from '../http/pushed.js';
import { sendJson } from '../http/reply.js';
import { replaceQuery } from '../http/request.js';
import { attend } from '../http/served.js';
import { namesOpenId, SENT_TO_LOGIN } from '../protocol/openid.js';
import { required, toFields, type Params } from '../protocol/parameters.js';
import type { ScopeSeparator } from '../protocol/scope.js';
import { callerOf, demandAuthority, onBehalfOf, provenKeyOf } from './authenticate-client.js';
import { jsonEndpoint, type EndpointOptions } from './json-endpoint.js';

/** The pushed authorization request endpoint (RFC 9126 §2). */
export function pushedAuthorization(
  authority: Authority,
  { onError, scopeSeparator }: EndpointOptions & { scopeSeparator?: ScopeSeparator } = {},
): Middleware {
  demandAuthority('endpoint.pushedAuthorization()', authority);
  return jsonEndpoint({ at: [authority, 'par'], methods: ['POST'], cors: true, onError }, async (req, res) => {
    const { params, resource } = await readBodyParameters(req);
    const client = await callerOf(authority, req, params);
    const dpopKey = await provenKeyOf(authority, req);
    const pushed = await onBehalfOf(req, authority).pushedRequests.create({
      client,
      params,
      resource,
      dpopKey,
      scopeSeparator,
    });
    sendJson(res, 201, { request_uri: pushed.requestUri, expires_in: pushed.expiresIn });
  });
}

/** The one parameter that counts beside a `request_uri`. The browser could change it, but not to before the push. */
function afterLogin(params: Params, { pushedAt }: PushedRequest): Params | undefined {
  if (pushedAt === undefined) return undefined;
  const sentAt = params[SENT_TO_LOGIN];
  return { [SENT_TO_LOGIN]: sentAt && String(Math.max(Number(sentAt), pushedAt)) };
}

/**
 * Goes just before `server.authorize()`. Puts what was pushed in place of the query (§4), and leaves it to that
 * middleware to spend the `request_uri`.
 */
export function loadPushedRequest(authority: Authority): Middleware {
  demandAuthority('endpoint.loadPushedRequest()', authority);
  const { transactions } = authority;
  const background = insideOf(authority)?.background ?? backgroundFor({});
  return middleware(async (req, res) => {
    attend(req, authority, 'authorize');
    const [{ params }, { pushedRequests }] = [await readAuthorizationParameters(req), onBehalfOf(req, authority)];
    // An OpenID client may mean a request object, and is told that there is no such thing here.
    const isObject = openIdOf(authority) && namesOpenId(params) && !params.request_uri?.startsWith(REQUEST_URI);
    if (params.request_uri !== undefined && !isObject) {
      const reference = { clientId: required(params, 'client_id'), requestUri: params.request_uri };
      const pushed = await pushedRequests.get(reference);
      replaceQuery(req, { ...toFields(pushed), ...afterLogin(params, pushed) });
      const spend = (): Promise<unknown> => pushedRequests.spend(reference);
      markPushed(req, res, { id: pushedIdOf(reference), spentBy: transactions, spend }, background);
    }
    return 'next';
  });
}
