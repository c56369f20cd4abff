/**
 * A token from an exchange belongs to another client's grant, so removing its own client's grants would not end it. It
 * also needs that client's pass for the user. A pass is stored as a consent, and so goes whenever the user revokes the app.
 */
import { inSeconds } from '../../base/time.js';
import { LIMITS } from '../../protocol/limits.js';
import { splitScope } from '../../protocol/scope.js';
import { keyOf, randomText } from '../../protocol/secrets.js';
import type { Cleared } from '../approvals/order.js';
import type { Context } from '../context.js';
import { untilWon } from '../storage/contention.js';
import type { Holder } from '../storage/schema.js';

/** So that most exchanges need no write. */
const SPARE_SECONDS = 3600;

const idOf = (userId: string, clientKey: string): string => keyOf('pass', userId, clientKey, '');

/** The client's pass, made to last at least this long. Its scope is for the user to see what the client can do. */
export function passFor({ records }: Context, order: Cleared, userId: string, until: number): Promise<string> {
  const { client, token } = order;
  const [id, expiresAt] = [idOf(userId, client.key), inSeconds(SPARE_SECONDS, until)];
  return untilWon(async () => {
    const { pass, expiresAt: end = 0, scope: held = '' } = (await records.get('consents', id)) ?? {};
    const scope = [...new Set([...splitScope(held), ...token.scope])].slice(-LIMITS.rememberedScopes).join(' ');
    if (pass && end >= until && scope === held) return pass;
    const changes = { scope, expiresAt: Math.max(end, expiresAt) };
    if (pass) return (await records.update('consents', id, { pass, expiresAt: end, scope: held }, changes)) && pass;
    const record = { id, userId, clientId: client.id, clientKey: client.key, pass: randomText(22), ...changes };
    return (await records.insert('consents', { ...record, createdAt: Date.now() })) && record.pass;
  });
}

export async function hasPass({ records }: Context, { clientKey, pass }: Holder, userId = ''): Promise<boolean> {
  return pass === undefined || (await records.get('consents', idOf(userId, clientKey)))?.pass === pass;
}
