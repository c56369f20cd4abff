import { compact } from '../../base/values.js';
import { decodeClaims } from '../../protocol/claims.js';
import { isPublic } from '../../protocol/client.js';
import { refused } from '../../protocol/refusals.js';
import { actorOf, type Actor } from '../../protocol/token-exchange.js';
import { toEpochSeconds } from '../../protocol/tokens.js';
import { fullScope } from '../approvals/policy.js';
import { recordOf, type ClientLike } from '../clients/lookup.js';
import { mayUseGrant } from '../clients/permissions.js';
import type { Context } from '../context.js';
import { remainingScope } from '../grants/grant.js';
import { findFamily, standing, usableUntil } from '../grants/refresh.js';
import type { AccessTokenRecord, ClientRecord } from '../storage/schema.js';
import { findAccessToken } from '../tokens/find.js';

/** RFC 7662 §2.2. Only an access token has a `token_type`, and only a user's token a `sub`. */
export interface Introspection {
  active: boolean;
  iss?: string;
  client_id?: string;
  sub?: string;
  scope?: string;
  aud?: string[];
  token_type?: 'Bearer' | 'DPoP';
  cnf?: { jkt: string };
  act?: Actor;
  iat?: number;
  exp?: number;
  /** The token's claims. */
  [claim: string]: unknown;
}

/** What a refresh would give now, short of asking `policy`. Only its own client can use a refresh token, so for any other it is not active. */
async function findRefreshToken(
  context: Context,
  caller: ClientRecord,
  refreshToken: string,
): Promise<AccessTokenRecord | undefined> {
  const { token, grant } = await findFamily(context, refreshToken);
  if (!token || grant?.clientKey !== caller.key || !mayUseGrant(context, caller, 'refresh_token')) return undefined;
  const scope = remainingScope(context, caller, grant);
  if (!scope || standing(context, { token, grant }) === 'reuse') return undefined;
  const full = fullScope(context, { scope, withheld: grant.withheld }).join(' ');
  return { ...grant, ...token, scope: full, expiresAt: usableUntil(context, { token, grant }) };
}

export async function introspect(
  context: Context,
  request: { client: ClientLike; token: string },
): Promise<Introspection> {
  const caller = await recordOf(context, request.client);
  // RFC 7662 §2.1: the caller must be authorized, and anyone can name a public client.
  if (isPublic(caller.metadata)) throw refused('publicIntrospection');

  const access = await findAccessToken(context, request.token);
  const record = access ?? (await findRefreshToken(context, caller, request.token));
  if (!record || (record.clientKey !== caller.key && !caller.metadata.resource_server)) return { active: false };

  const { dpopKey } = record;
  return compact<Introspection>({
    ...decodeClaims(record.claims),
    active: true,
    iss: context.settings.issuer,
    client_id: record.clientId,
    sub: record.userId,
    scope: record.scope,
    aud: record.resource && [...record.resource],
    token_type: access && (dpopKey ? 'DPoP' : 'Bearer'),
    cnf: dpopKey ? { jkt: dpopKey } : undefined,
    act: actorOf(record),
    iat: toEpochSeconds(record.createdAt),
    exp: toEpochSeconds(record.expiresAt),
  });
}
