/** Refresh tokens (RFC 6749 §6), with rotation and reuse detection (RFC 9700 §4.14.2). */
import { invalidGrant, type OAuth2Error } from '../../protocol/errors.js';
import { sha256 } from '../../protocol/secrets.js';
import { isText } from '../../protocol/values.js';
import { recordOf } from '../clients/lookup.js';
import { checkGrantType } from '../clients/permissions.js';
import type { Context } from '../context.js';
import { announce, refreshExpiry, type IssuedTokens } from '../mint.js';
import { endGrantForReuse } from '../revocation.js';
import type { GrantRecord, RefreshTokenRecord } from '../schema.js';
import { inSeconds } from '../settings.js';
import { accessWithin, mintForGrant, type TokenRequest, type UserOrder } from './grant.js';

export interface RefreshRequest extends TokenRequest {
  refreshToken: string;
}

interface Family {
  token: RefreshTokenRecord;
  grant: GrantRecord;
}

const invalidToken = (): OAuth2Error => invalidGrant('Invalid refresh token');

/**
 * The grant's `head` is the token that was rotated last. Its successors are all good until one of them becomes the
 * head in turn, so a family cannot fork. The head itself may be retried for the grace period.
 */
export function standing({ settings }: Context, { token, grant }: Family): 'unused' | 'retry' | 'reuse' {
  if (grant.head === token.parent) return 'unused';
  const grace = settings.refreshGraceSeconds;
  return grant.head === token.id && grace > 0 && Date.now() < inSeconds(grace, grant.rotatedAt) ? 'retry' : 'reuse';
}

/** When a token that is good now stops being so, unless it is used. */
export function usableUntil({ settings }: Context, { token, grant }: Family): number {
  const graceEnd = grant.head === token.id ? inSeconds(settings.refreshGraceSeconds, grant.rotatedAt) : Infinity;
  return Math.min(token.expiresAt, grant.expiresAt, graceEnd);
}

export async function findFamily({ records }: Context, refreshToken: unknown): Promise<Family | undefined> {
  const token = isText(refreshToken) ? await records.get('refresh_tokens', sha256(refreshToken)) : undefined;
  const grant = token && (await records.get('grants', token.grantId));
  return token && grant && { token, grant };
}

async function refuseReuse(context: Context, family: Family): Promise<void> {
  if (standing(context, family) !== 'reuse') return;
  await endGrantForReuse(context, family.grant, 'refreshToken');
  throw invalidToken();
}

/**
 * Writes to the grant only as it was seen. If another request moved the head first, the token is judged again by
 * the grant as it now is; the head only moves forward, so that ends.
 */
async function commit(context: Context, { token, grant }: Family, rotates: boolean, expiresAt: number): Promise<void> {
  const rotation = rotates && grant.head !== token.id ? { head: token.id, rotatedAt: Date.now() } : {};
  const changes = { ...rotation, expiresAt: Math.max(grant.expiresAt, expiresAt) };
  if (await context.records.update('grants', grant.id, { head: grant.head }, changes)) return;

  const current = await context.records.get('grants', grant.id);
  if (!current || current.head === grant.head) throw invalidToken();
  await refuseReuse(context, { token, grant: current });
  await commit(context, { token, grant: current }, rotates, expiresAt);
}

async function rotate(context: Context, family: Family, order: UserOrder): Promise<IssuedTokens> {
  const { token } = family;
  const { tokens, expiresAt } = await mintForGrant(context, order, token.id);
  // A token used at the very end of its life gets its whole grace period too.
  const graceEnd = inSeconds(context.settings.refreshGraceSeconds);
  if (token.expiresAt < graceEnd && family.grant.head !== token.id) {
    await context.records.update('refresh_tokens', token.id, {}, { expiresAt: Math.min(graceEnd, expiresAt) });
  }
  await commit(context, family, true, expiresAt);
  return tokens;
}

async function prolong(
  context: Context,
  family: Family,
  order: UserOrder,
  refreshToken: string,
): Promise<IssuedTokens> {
  const { tokens, expiresAt } = await mintForGrant(context, order, undefined);
  const until = refreshExpiry(context, order);
  await context.records.update('refresh_tokens', family.token.id, {}, { expiresAt: until });
  await commit(context, family, false, Math.max(expiresAt, until));
  return { ...tokens, refreshToken };
}

export async function refresh(context: Context, request: RefreshRequest): Promise<IssuedTokens> {
  const client = await recordOf(context, request.client);
  checkGrantType(context, client, 'refresh_token');

  const family = await findFamily(context, request.refreshToken);
  if (family?.grant.clientKey !== client.key) throw invalidToken();
  const { token, grant } = family;
  const { dpopKey } = request;
  if (token.dpopKey && token.dpopKey !== dpopKey) throw invalidGrant('The refresh token is bound to a DPoP key');
  await refuseReuse(context, family);

  const access = accessWithin(context, client, grant, request);
  const order = { ...access, client, grantType: 'refresh_token', userId: grant.userId, grantId: grant.id, dpopKey };
  const keepsToken = client.metadata.rotate_refresh_tokens === false && standing(context, family) === 'unused';
  const tokens = await (keepsToken
    ? prolong(context, family, order, request.refreshToken)
    : rotate(context, family, order));
  announce(context, 'refreshed', order);
  return tokens;
}
