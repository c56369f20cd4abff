/** What a client learns of a user (Core §5.3, §5.4). */
import { demand } from '../../base/misuse.js';
import type { Claims } from '../../protocol/claims.js';
import { OPENID } from '../../protocol/openid.js';
import { toEpochSeconds, type TokenInfo } from '../../protocol/tokens.js';
import { findClient } from '../clients/lookup.js';
import type { Context } from '../context.js';
import type { ClientRecord } from '../storage/schema.js';

/** Only names that a scope has are read, and no scope can name a protocol claim. `undefined` if the user is gone. */
export async function releasedClaims(
  { settings }: Context,
  client: ClientRecord,
  { userId, scope, claims = {} }: { userId: string; scope: string[]; claims?: Claims },
): Promise<Record<string, unknown> | undefined> {
  const known = await settings.openid?.userClaims({
    userId,
    client: structuredClone(client.metadata),
    scope: [...scope],
    claims,
  });
  if (!known) return undefined;
  demand(typeof known === 'object', '"userClaims" must return an object, such as { name, email }, or nothing.');

  const released = settings.scopes.claimsOf(scope).flatMap((name) => {
    const value: unknown = Reflect.get(known, name) ?? '';
    const isTime = name === 'updated_at' && value instanceof Date;
    return value === '' ? [] : [[name, isTime ? toEpochSeconds(value.getTime()) : value]];
  });
  // Through JSON, so that a list of Mongoose's reads the same in an ID token as in UserInfo.
  return { ...(JSON.parse(JSON.stringify(Object.fromEntries(released))) as object), sub: userId };
}

export async function userInfo(
  context: Context,
  { clientId, userId, scope, claims }: TokenInfo,
): Promise<Record<string, unknown> | undefined> {
  const client = await findClient(context, clientId);
  if (!client || userId === undefined || !scope.includes(OPENID)) return undefined;
  return releasedClaims(context, client, { userId, scope, claims });
}
