import type { IncomingMessage } from 'node:http';
import { serving, servingAll } from '../authority/hand-over.js';
import { openIdOf, type OpenId } from '../authority/inside.js';
import type { Authority } from '../authority/interface.js';
import { checkOptions, demand } from '../base/misuse.js';
import { isObject } from '../base/values.js';
import { addressOf } from '../http/address.js';
import { readBodyParameters } from '../http/body.js';
import { openToAllOrigins } from '../http/cors.js';
import { extras, middleware, type Middleware } from '../http/middleware.js';
import { misplaced, orMisplaced } from '../http/misplaced.js';
import { publicUrlsOf } from '../http/request.js';
import { attend, served } from '../http/served.js';
import type { Client } from '../protocol/client.js';
import { readClientCredentials, type ClientCredentials } from '../protocol/client-credentials.js';
import { JWT_BEARER } from '../protocol/grant-types.js';
import type { Params } from '../protocol/parameters.js';
import { missingParameter } from '../protocol/refusals.js';

export interface AuthenticateClientOptions {
  /**
   * Lets a JWT grant that has no client credentials through with no `req.user`, for `authority.redeemAssertion` to
   * go by its signature (RFC 7523 §3.1). For the token endpoint only. Default false.
   */
  allowBareAssertion?: boolean;
}

export function demandAuthority(owner: string, authority: Authority): void {
  demand(isObject(authority) && isObject(authority.clients), `${owner} takes an authority, from createAuthority().`);
}

export function demandOpenId(owner: string, authority: Authority): OpenId {
  demandAuthority(owner, authority);
  const openid = openIdOf(authority);
  demand(openid, `${owner} needs an authority with the "openid" option.`);
  return openid;
}

/** The authority, for calls that are made on this request's behalf. */
export const onBehalfOf = (req: IncomingMessage, authority: Authority): Authority => servingAll(served(req), authority);

/** The client behind a request. `credentials` default to those that it carries. */
export function callerOf(
  authority: Authority,
  req: IncomingMessage,
  params: Params,
  credentials: ClientCredentials | undefined = readClientCredentials(req.headers.authorization, params),
): Promise<Client> {
  const inQuery = credentials ? undefined : misplaced(req, 'client_id');
  if (inQuery) return Promise.reject(inQuery);
  const given = {
    clientId: credentials?.clientId,
    secret: credentials?.secret,
    assertion: credentials?.assertion,
    audiences: credentials?.assertion ? publicUrlsOf(req, authority.issuer) : undefined,
    address: () => addressOf(req),
    grantType: params.grant_type,
  };
  return serving(served(req), () => authority.clients.authenticate(given));
}

/** The key that signed the request's DPoP proof, if it has one and DPoP is on. */
export function provenKeyOf({ verifyProof, issuer }: Authority, req: IncomingMessage): Promise<string> | undefined {
  const { dpop: proof } = req.headers;
  if (typeof proof !== 'string') return undefined;
  return serving(served(req), () =>
    verifyProof?.({ proof, method: req.method ?? '', urls: publicUrlsOf(req, issuer) }),
  );
}

/**
 * Authenticates the client (RFC 6749 §2.3) into `req.user`, and checks its DPoP proof. Goes before `server.token()`.
 */
export function authenticateClient(authority: Authority, options: AuthenticateClientOptions = {}): Middleware {
  demandAuthority('authenticateClient()', authority);
  checkOptions('authenticateClient()', options, { allowBareAssertion: ['boolean'] });

  return middleware(async (req, res) => {
    attend(req, authority, 'token');
    // Unless the host, or the provider, has seen to CORS already.
    const needsCors = req.headers.origin !== undefined && !res.hasHeader('Access-Control-Allow-Origin');
    if (needsCors && openToAllOrigins(req, res, ['POST'])) return undefined;
    const { params } = await readBodyParameters(req);
    const credentials = readClientCredentials(req.headers.authorization, params);
    // RFC 6749 §5.2: a request that says nothing at all is malformed before it is unauthenticated.
    if (!credentials && Object.keys(params).length === 0) throw orMisplaced(req, missingParameter('grant_type'));

    const isBare = !credentials && options.allowBareAssertion && params.grant_type === JWT_BEARER;
    extras(req).user = isBare ? undefined : await callerOf(authority, req, params, credentials);
    const proving = provenKeyOf(authority, req);
    if (proving) extras(req).dpopKey = await proving;
    return 'next';
  });
}
