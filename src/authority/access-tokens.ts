import { LRUCache } from 'lru-cache';
import { isPromiseLike } from '../protocol/awaitable.js';
import { sha256 } from '../protocol/secrets.js';
import { isText } from '../protocol/values.js';
import type { Records } from './records.js';
import type { AccessTokenRecord } from './schema.js';

export type FindAccessToken = (token: unknown) => Promise<AccessTokenRecord | undefined>;

/** Whose a token is. That never changes, so remembering it cannot delay a revocation. */
type Holders = Pick<AccessTokenRecord, 'clientId' | 'clientKey' | 'grantId'>;

const areSame = (a: Holders, b: Holders): boolean => a.clientKey === b.clientKey && a.grantId === b.grantId;

/**
 * Finds a token that is good: it, its grant and its client are read afresh every time. That takes two round trips
 * for a token that is new to this process, and one from then on, when all three can be asked for at once.
 */
export function accessTokenFinder(records: Records): FindAccessToken {
  const seen = new LRUCache<string, Holders>({ max: 10_000 });

  async function stillStand({ clientId, clientKey, grantId }: Holders): Promise<boolean> {
    const [client, grant] = await Promise.all([
      records.get('clients', clientId),
      grantId === undefined || records.get('grants', grantId),
    ]);
    return client?.key === clientKey && Boolean(grant);
  }

  return async (token) => {
    if (!isText(token)) return undefined;
    const id = sha256(token);
    const reading = records.get('access_tokens', id);
    // A store that answers at once has no round trip to save.
    if (!isPromiseLike(reading)) return reading && (await stillStand(reading)) ? reading : undefined;

    const known = seen.get(id);
    const [record, knownStand] = await Promise.all([reading, known && stillStand(known)]);
    if (!record) return undefined;
    if (known && areSame(known, record)) return knownStand ? record : undefined;

    const { clientId, clientKey, grantId } = record;
    seen.set(id, { clientId, clientKey, grantId });
    return (await stillStand(record)) ? record : undefined;
  };
}
