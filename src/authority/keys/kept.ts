/**
 * The keys that we make and keep. They are one record, which changes by a conditional write, so all processes agree.
 * Each signs from its own copy, and renews that on a timer.
 */
import { createPrivateKey } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { report } from '../../base/report.js';
import { shared } from '../../base/sharing.js';
import { isUnavailable } from '../../protocol/errors.js';
import type { Settings } from '../settings.js';
import { untilWon } from '../storage/contention.js';
import type { Records } from '../storage/records.js';
import { idleTime, newGeneration, nextGenerations, signingIndex, type Generation } from './generations.js';
import { keyFor, toSigningKey, type Keyring, type SigningKey } from './keyring.js';
import { readSecrets, seal, unseal, type Fit } from './seal.js';

const ID = 'keys';
const RENEW_MILLISECONDS = 5000;
const PATIENCE_MILLISECONDS = 500;

interface Copy {
  /** The stored text that it came from. */
  sealed: string;
  generations: Generation[];
  keys: SigningKey[][];
  fit: Fit;
  readAt: number;
}

type Change = (generations: readonly Generation[], fit: Fit) => Promise<readonly Generation[] | undefined>;

async function toCopy(sealed: string[], secrets: string[]): Promise<Omit<Copy, 'readAt'>> {
  const { generations, fit } = await unseal(sealed, secrets);
  const load = ({ keys }: Generation) =>
    Promise.all(keys.map((jwk) => toSigningKey(createPrivateKey({ key: jwk, format: 'jwk' }), jwk.alg)));
  return { sealed: sealed.join(), generations, fit, keys: await Promise.all(generations.map(load)) };
}

/** Holds the keyring weakly and the event loop not at all. */
function renewEvery(milliseconds: number, keyring: WeakRef<{ renewQuietly(): void }>): void {
  const timer = setInterval(() => {
    const live = keyring.deref();
    if (live) live.renewQuietly();
    else clearInterval(timer);
  }, milliseconds).unref();
}

export function keptKeyring(records: Records, settings: Settings, keySecret: string | readonly string[]): Keyring {
  const secrets = readSecrets(keySecret);
  const period = settings.keyRotationSeconds * 1000;
  const interval = Math.min(RENEW_MILLISECONDS, period / 20);
  const { accessToken, idToken } = settings.lifetimes;
  const usualSeconds = Math.max(
    ...[accessToken, idToken].map((lifetime) => (typeof lifetime === 'number' ? Math.ceil(lifetime) : 3600)),
  );
  const underWay = new Map<string, Promise<Copy>>();
  let copy: Copy | undefined;
  let isReported = false;

  /** Reads the record, and writes what `change` makes of it until it makes nothing. */
  const settle = (change: Change): Promise<Copy> =>
    untilWon(async () => {
      const readAt = Date.now();
      const record = await records.get('signing_keys', ID);
      const read = record && {
        ...(record.sealed.join() === copy?.sealed ? copy : await toCopy(record.sealed, secrets)),
        readAt,
      };
      const next = await change(read?.generations ?? [], read?.fit ?? 'exact');
      // A slower, earlier read must not bring a replaced key back.
      if (read && !next) return (copy = copy && copy.readAt > readAt ? copy : read);
      const changes = { sealed: await seal(next ?? [], secrets), revision: (record?.revision ?? 0) + 1 };
      await (record
        ? records.update('signing_keys', ID, { revision: record.revision }, changes)
        : records.insert('signing_keys', { id: ID, ...changes }));
      return false;
    });

  // A process that is running only puts its first secret back, so that two lists do not undo each other during a deploy.
  const onSchedule: Change = async (generations, fit) =>
    (await nextGenerations(generations, period, usualSeconds)) ??
    (fit === 'lacking' || (fit === 'loose' && !copy) ? generations : undefined);
  const renew = (): Promise<Copy> => shared(underWay, ID, () => settle(onSchedule));

  /** A process that was suspended has missed its timer. */
  const current = async (): Promise<Copy> => (copy && Date.now() - copy.readAt < 6 * interval ? copy : renew());

  /** Another process may have begun to sign with a key that we have not seen, so this asks the store, if it answers. */
  async function latest(): Promise<Copy> {
    const read = Promise.allSettled([underWay.get(ID)]).then(renew);
    const held = sleep(PATIENCE_MILLISECONDS, undefined, { ref: false }).then(() => copy ?? read);
    try {
      return await Promise.race([read, held]);
    } catch (error) {
      if (copy && isUnavailable(error)) return copy;
      throw error;
    }
  }

  const keyring: Keyring & { renewQuietly(): void } = {
    async signingKey(alg, seconds) {
      const lengthen: Change = async (generations) => {
        const index = signingIndex(generations);
        const signing = generations[index];
        if (!signing) return onSchedule(generations, 'exact');
        return seconds > signing.tokenSeconds
          ? generations.with(index, { ...signing, tokenSeconds: 2 * seconds })
          : undefined;
      };
      let held = await current();
      if (await lengthen(held.generations, 'exact')) held = await settle(lengthen);
      return keyFor(held.keys[signingIndex(held.generations)] ?? [], alg);
    },

    async publicKeys() {
      const { generations, keys } = await latest();
      // The signing ones come first, for clients that look no further.
      const signing = keys[signingIndex(generations)] ?? [];
      const others = keys.filter((own, index) => own !== signing && idleTime(generations, index) < 0);
      return [signing, ...others].flat().map(({ published }) => ({ ...published }));
    },

    recentKeys: async () => (await latest()).keys.flat().map(({ published }) => published),

    async replace() {
      const fresh = await newGeneration(Date.now(), usualSeconds);
      const isFresh = ({ keys }: Generation): boolean => keys[0]?.n === fresh.keys[0]?.n;
      await settle((generations) => Promise.resolve(generations.some(isFresh) ? undefined : [fresh]));
    },

    renewQuietly() {
      renew().catch((error: unknown) => {
        if (isUnavailable(error) || isReported) return;
        isReported = true;
        report(error, settings.onError);
      });
    },
  };
  keyring.renewQuietly();
  renewEvery(interval, new WeakRef(keyring));
  return keyring;
}
