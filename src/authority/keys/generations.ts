/** When the keys that we keep are made, sign, are published and go. A list of generations is in order of age. */
import { generateKeyPair, type JsonWebKey } from 'node:crypto';
import { promisify } from 'node:util';
import { randomText } from '../../protocol/secrets.js';

/** One private key for each of `KEPT_ALGORITHMS`. */
export interface Generation {
  keys: (JsonWebKey & { alg: string })[];
  signsFrom: number;
  /** No token that it signs lives longer. */
  tokenSeconds: number;
  /** Random, and passed on to each successor. Keys that replace a leaked one begin a new lineage. */
  lineage?: string;
}

export const KEPT_ALGORITHMS = ['RS256', 'ES256'];

const LONGEST_NOTICE = 7 * 86_400_000;
/** A process may sign on for a moment after the next generation's time, and clocks differ. */
const SLACK = 300_000;

export async function newGeneration(
  signsFrom: number,
  tokenSeconds: number,
  lineage = randomText(22),
): Promise<Generation> {
  const generate = promisify(generateKeyPair);
  const [rsa, ec] = await Promise.all([
    generate('rsa', { modulusLength: 2048 }),
    generate('ec', { namedCurve: 'P-256' }),
  ]);
  const keys = [
    { ...rsa.privateKey.export({ format: 'jwk' }), alg: 'RS256' },
    { ...ec.privateKey.export({ format: 'jwk' }), alg: 'ES256' },
  ];
  return { keys, signsFrom, tokenSeconds, lineage };
}

/** The index of the one that signs now. Another process's clock may be ahead of ours. */
export function signingIndex(generations: readonly Generation[]): number {
  return Math.max(
    0,
    generations.findLastIndex(({ signsFrom }) => signsFrom <= Date.now()),
  );
}

/** For how long the last token of this generation has been expired. Negative while one may be good. */
export function idleTime(generations: readonly Generation[], index: number): number {
  const retiredAt = generations[index + 1]?.signsFrom ?? Infinity;
  return Date.now() - (retiredAt + (generations[index]?.tokenSeconds ?? 0) * 1000 + SLACK);
}

/** The list as it should be, if that is not as it is. A key that is late still gives its whole notice before it signs. */
export async function nextGenerations(
  generations: readonly Generation[],
  period: number,
  tokenSeconds: number,
): Promise<Generation[] | undefined> {
  const newest = generations.at(-1);
  if (!newest) return [await newGeneration(Date.now(), tokenSeconds)];
  const notice = Math.min(period / 2, LONGEST_NOTICE);
  if (Date.now() < newest.signsFrom + period - notice) return undefined;
  // An expired ID token is still a hint, and most of those are recent.
  const kept = generations.filter((_, index) => idleTime(generations, index) < period);
  return [...kept, await newGeneration(Date.now() + notice, tokenSeconds, newest.lineage)];
}
