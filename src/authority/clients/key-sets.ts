/** The keys at a `jwks_uri`, which their owner may change at any time. */
import type { JsonWebKey } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { shared } from '../../base/sharing.js';
import { trace } from '../../base/trace.js';
import { FetchFailure } from '../../outbound/failure.js';
import type { Fetcher, Standing } from '../../outbound/fetcher.js';
import { unavailable } from '../../protocol/errors.js';
import { LIMITS, storedBytes } from '../../protocol/limits.js';
import { inSeconds } from '../settings.js';
import { usableKeys } from './keys.js';

type Keys = readonly JsonWebKey[];

/** Gives the copy in hand, and then, to a caller whom that did not serve, a new one. */
export type KeySets = (address: string, standing: Standing) => AsyncIterable<Keys>;

export function createKeySets(fetcher: Fetcher): KeySets {
  const copies = new LRUCache<string, { keys: Keys; freshUntil: number; fetchedAt: number }>({
    maxSize: 8 * 1024 * 1024,
    sizeCalculation: (copy, address) => storedBytes(copy) + address.length,
  });
  const underWay = new Map<string, Promise<Keys>>();

  async function load(name: string, address: string, given: Standing): Promise<Keys> {
    const copy = copies.get(name);
    try {
      const standing = given === 'stranger' && copy ? 'used' : given;
      const { json, freshUntil } = await fetcher.getJson(address, standing, LIMITS.keySetBytes);
      const keys = usableKeys(json);
      copies.set(name, keys.length > 0 ? { keys, freshUntil, fetchedAt: Date.now() } : undefined);
      return keys;
    } catch (error) {
      if (!(error instanceof FetchFailure)) throw error;
      trace('the keys at %j were not read: %s', address, error.message);
      if (!error.isPassing) {
        copies.delete(name);
        return [];
      }
      if (!copy || copy.fetchedAt < inSeconds(-LIMITS.staleSeconds)) {
        throw unavailable(new Error(`The keys at ${address} could not be read.`, { cause: error }));
      }
      copy.freshUntil = Math.max(copy.freshUntil, inSeconds(LIMITS.leastFreshSeconds));
      return copy.keys;
    }
  }

  return async function* (address, standing) {
    // A stranger must not get from a copy what they could not have had us fetch, nor keep another's copy from renewal.
    // Since a stranger spends the budget of `used` on a renewal, those two share one copy.
    const name = `${standing === 'stranger' ? 'used' : standing} ${address}`;
    const copy = copies.get(name);
    if (copy && copy.freshUntil > Date.now()) yield copy.keys;
    yield shared(underWay, name, () => load(name, address, standing));
  };
}
