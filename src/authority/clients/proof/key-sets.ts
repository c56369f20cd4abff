/** The keys at a `jwks_uri`, which their owner may change at any time. */
import type { JsonWebKey } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { memoize, shared } from '../../../base/sharing.js';
import { startStopwatch, type Stopwatch } from '../../../base/time.js';
import { trace } from '../../../base/trace.js';
import { FetchFailure } from '../../../outbound/failure.js';
import type { Fetcher, Standing } from '../../../outbound/fetcher.js';
import { LIMITS, storedBytes } from '../../../protocol/limits.js';
import { usableKeys } from '../../../protocol/public-keys.js';
import { unavailable } from '../../../protocol/refusals.js';

type Keys = readonly JsonWebKey[];

/** Gives the copy in hand, and then, to a caller whom that did not serve, a new one. */
export type KeySets = (address: string, standing: Standing) => AsyncIterable<Keys>;

interface Copy {
  keys: Keys;
  age: Stopwatch;
  freshSeconds: number;
}

const createCopies = () =>
  new LRUCache<string, Copy>({
    maxSize: 8 * 1024 * 1024,
    sizeCalculation: (copy, address) => storedBytes(copy) + address.length,
  });

export function createKeySets(fetcher: Fetcher): KeySets {
  const shelves = memoize(() => ({ copies: createCopies(), underWay: new Map<string, Promise<Keys>>() }));

  async function load(copies: LRUCache<string, Copy>, address: string, given: Standing): Promise<Keys> {
    const copy = copies.get(address);
    try {
      const standing = given === 'stranger' && copy ? 'used' : given;
      const { json, freshSeconds } = await fetcher.getJson(address, standing, LIMITS.keySetBytes);
      const keys = usableKeys(json);
      copies.set(address, keys.length > 0 ? { keys, age: startStopwatch(), freshSeconds } : undefined);
      return keys;
    } catch (error) {
      if (!(error instanceof FetchFailure)) throw error;
      trace('the keys at %j were not read: %s', address, error.message);
      if (!error.isPassing) {
        copies.delete(address);
        return [];
      }
      if (!copy || copy.age() > LIMITS.staleSeconds * 1000) {
        throw unavailable(new Error(`The keys at ${address} could not be read.`, { cause: error }));
      }
      copy.freshSeconds = Math.max(copy.freshSeconds, copy.age() / 1000 + LIMITS.leastFreshSeconds);
      return copy.keys;
    }
  }

  return async function* (address, standing) {
    // A stranger must not get from a copy what they could not have had us fetch, nor keep another's copy from renewal,
    // nor crowd it out. Since a stranger spends the budget of `used` on a renewal, those two share their copies.
    const { copies, underWay } = shelves(standing === 'stranger' ? 'used' : standing);
    const copy = copies.get(address);
    if (copy && copy.age() < copy.freshSeconds * 1000) yield copy.keys;
    yield shared(underWay, address, () => load(copies, address, standing));
  };
}
