/** What a client learns of a user (Core §5.3, §5.4). */
import { demand } from '../../base/misuse.js';
import { report } from '../../base/report.js';
import { pick } from '../../base/values.js';
import type { Claims } from '../../protocol/claims.js';
import { inStandardType, OPENID } from '../../protocol/openid.js';
import type { TokenInfo } from '../../protocol/tokens.js';
import { findClient, toClient } from '../clients/lookup.js';
import type { Context } from '../context.js';
import type { ClientRecord } from '../storage/schema.js';

/** Only names that a scope has are read, and no scope can name a protocol claim. `undefined` if the user is gone. */
export async function releasedClaims(
  { settings }: Context,
  client: ClientRecord,
  { userId, scope, claims = {} }: { userId: string; scope: string[]; claims?: Claims },
): Promise<Record<string, unknown> | undefined> {
  const known = await settings.openid?.userClaims({ userId, client: toClient(client), scope: [...scope], claims });
  if (!known) return undefined;
  demand(typeof known === 'object', '"userClaims" must return an object, such as { name, email }, or nothing.');

  // Through JSON, so that a list of Mongoose's reads the same in an ID token as in UserInfo.
  const given = JSON.parse(JSON.stringify(pick(known, settings.scopes.claimsOf(scope)))) as Record<string, unknown>;
  const released = Object.entries(given).flatMap(([name, value]) => {
    if (value === null || value === '') return [];
    const typed = inStandardType(name, value);
    if (typed !== undefined) return [[name, typed] as const];
    const message = `Grantwell: "userClaims" gave ${name} in a type that OpenID Connect Core §5.1 does not allow, so it was left out.`;
    report(new TypeError(message), settings.onError);
    return [];
  });
  return { ...Object.fromEntries(released), sub: userId };
}

export async function userInfo(
  context: Context,
  { clientId, userId, scope, claims }: TokenInfo,
): Promise<Record<string, unknown> | undefined> {
  const client = await findClient(context, clientId);
  if (!client || userId === undefined || !scope.includes(OPENID)) return undefined;
  return releasedClaims(context, client, { userId, scope, claims });
}
