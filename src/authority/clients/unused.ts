/**
 * Clients that strangers bring are kept only once they are used. Until then a document's is in memory, or in the store
 * for a while if a user is being asked, and a registration expires if the host says so.
 */
import { inSeconds } from '../../base/time.js';
import { refused } from '../../protocol/refusals.js';
import { randomText } from '../../protocol/secrets.js';
import type { Context } from '../context.js';
import { untilWon } from '../storage/contention.js';
import type { ClientRecord } from '../storage/schema.js';
import { emit } from '../telling.js';

/** The `key` of a document's client that is only in memory. Nothing may be stored under it. */
export const UNSTORED = 'unstored';

/** A store cannot take a field away, so a client that is kept expires in the year 9000. */
export const KEPT = Date.UTC(9000, 0);

/** The `freshUntil` of a copy whose document was since refused. It is no longer the last good one. */
export const WITHDRAWN = 0;

const UNUSED_DOCUMENT_SECONDS = 3600;

export const newClientKey = (): string => randomText(22);

export function unusedExpiry({ settings }: Context): number | undefined {
  return settings.unusedClientSeconds && inSeconds(settings.unusedClientSeconds);
}

/** Whether a record follows its document. An edit by the host pins it. */
export const isCopy = (client: ClientRecord | undefined): boolean =>
  Boolean(client?.metadata.from_document && !client.editedByHost);

export const isKept = ({ key, expiresAt = KEPT }: ClientRecord): boolean => key !== UNSTORED && expiresAt >= KEPT;

async function storeUntil(context: Context, client: ClientRecord, expiresAt: number): Promise<ClientRecord> {
  const [{ records }, { id }] = [context, client];
  return untilWon(async () => {
    const stored = await records.get('clients', id);
    if (!stored && isCopy(client)) {
      const record = { ...client, key: newClientKey(), expiresAt };
      if (!(await records.insert('clients', record))) return false;
      emit(context, 'clientRegistered', { clientId: id, how: 'document' });
      return record;
    }
    const isSame = client.key === UNSTORED ? isCopy(stored) : stored?.key === client.key;
    if (!stored || !isSame) throw refused('goneClient');
    if (stored.expiresAt === undefined || stored.expiresAt >= expiresAt) return stored;
    const expected = { key: stored.key, expiresAt: stored.expiresAt };
    return (await records.update('clients', id, expected, { expiresAt })) && { ...stored, expiresAt };
  });
}

/** The client as it is stored, for long enough that a user can answer it. */
export async function holdClient(
  context: Context,
  client: ClientRecord,
  mostSeconds = Infinity,
): Promise<ClientRecord> {
  if (isKept(client) || !isCopy(client)) return client;
  const seconds = Math.min(context.settings.unusedClientSeconds ?? UNUSED_DOCUMENT_SECONDS, mostSeconds);
  const hasTime = client.key !== UNSTORED && (client.expiresAt ?? 0) > inSeconds(seconds / 2);
  return hasTime ? client : storeUntil(context, client, inSeconds(seconds));
}

/** The client as it is stored for good, since a user has allowed it or it is to get a token. */
export async function keepClient(context: Context, client: ClientRecord): Promise<ClientRecord> {
  return isKept(client) ? client : storeUntil(context, client, KEPT);
}
