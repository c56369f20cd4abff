/** Ending one grant. Each check of a token reads its grant too, so this wins any race. */
import type { Context } from '../context.js';
import { endRecord } from '../storage/revocation-log.js';
import type { GrantRecord } from '../storage/schema.js';
import { emit } from '../telling.js';

export async function endGrant(context: Context, { id, clientId, userId }: GrantRecord): Promise<boolean> {
  const ended = await endRecord(context, 'grants', id, `grantOf ${clientId} ${userId}`);
  if (ended) emit(context, 'revoked', { what: 'grant', clientId, userId, grantId: id });
  return ended;
}

export async function endGrantForReuse(
  context: Context,
  grant: GrantRecord,
  what: 'code' | 'refreshToken',
): Promise<void> {
  const { id: grantId, clientId, userId } = grant;
  if (await endGrant(context, grant)) emit(context, 'reuseDetected', { what, clientId, userId, grantId });
}

export async function revokeGrant(context: Context, grantId: string): Promise<void> {
  const grant = await context.records.get('grants', grantId);
  await (grant ? endGrant(context, grant) : endRecord(context, 'grants', grantId));
}
