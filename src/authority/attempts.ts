import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { isUnavailable, OAuth2Error, unavailable } from '../protocol/errors.js';
import { keyOf } from '../protocol/secrets.js';
import type { Context } from './context.js';
import { inSeconds } from './settings.js';

export interface Limit {
  /** What is counted, and against whom. */
  key: (string | undefined)[];
  most: number;
  seconds: number;
}

/** For everything that a person types and a stranger could guess. */
export const GUESSES = { most: 10, seconds: 900 };

export const TOO_MANY = 'Too many attempts. Try again later.';

export function tooManyRequests(): OAuth2Error {
  return new OAuth2Error(TOO_MANY, 'slow_down', null, 429);
}

/** Counts one attempt, in every process's view, and says whether it is within the limit. */
export async function admit({ records }: Context, { key, most, seconds }: Limit): Promise<boolean> {
  return (await records.increment({ id: keyOf(...key), count: 1, expiresAt: inSeconds(seconds) })) <= most;
}

/** Attempts under way are counted by the slot in which they began, and for that slot and the next. */
const SLOT_MILLISECONDS = 2500;
/** How long an attempt waits for room. A count that landed late is gone by then. */
const PATIENCE_MILLISECONDS = 4000;

type Outcome<Result> = { refused: true } | { refused: false; result: Result };

async function countOf({ records }: Context, key: Limit['key']): Promise<number> {
  return (await records.get('counters', keyOf(...key)))?.count ?? 0;
}

async function judge<Result>(
  context: Context,
  limit: Limit,
  attempt: () => PromiseLike<Result>,
): Promise<Outcome<Result>> {
  const began = Date.now();
  let result: Result;
  try {
    result = await attempt();
  } catch (error) {
    // A host may throw to say that a password is wrong.
    if (!isUnavailable(error)) await admit(context, limit);
    throw error;
  }
  if (!result) await admit(context, limit);
  // This one outlived its slot, so more may have been let in than the limit has room for.
  else if (Date.now() > began + SLOT_MILLISECONDS && (await countOf(context, limit.key)) >= limit.most) {
    return { refused: true };
  }
  return { refused: false, result };
}

async function judgeIfRoom<Result>(
  context: Context,
  limit: Limit,
  attempt: () => PromiseLike<Result>,
): Promise<Outcome<Result> | undefined> {
  const { key, most } = limit;
  const slot = Math.floor(Date.now() / SLOT_MILLISECONDS);
  const counter = { id: keyOf(...key, String(slot)), expiresAt: (slot + 2) * SLOT_MILLISECONDS };
  const current = await context.records.increment({ ...counter, count: 1 });
  try {
    const underWay = current + (await countOf(context, [...key, String(slot - 1)]));
    const failures = await countOf(context, key);
    if (failures >= most) return { refused: true };
    return failures + underWay <= most ? await judge(context, limit, attempt) : undefined;
  } finally {
    // Nobody need wait for this: if it fails, the count expires.
    Promise.resolve(context.records.increment({ ...counter, count: -1 })).catch(() => undefined);
  }
}

/**
 * Limits the failures of `attempt`. It runs only if it could fail along with all that are under way and the limit would
 * still hold, so guesses sent all at once are limited too. Those under way have a count of their own, which is gone in
 * seconds: a right attempt never becomes a failure, whether it overlaps others or its request is cut short.
 */
export async function limitFailures<Result>(
  context: Context,
  limit: Limit,
  attempt: () => PromiseLike<Result>,
): Promise<Outcome<Result>> {
  const end = performance.now() + PATIENCE_MILLISECONDS;
  while (performance.now() < end) {
    const outcome = await judgeIfRoom(context, limit, attempt);
    if (outcome) return outcome;
    await sleep(randomInt(50, 150));
  }
  throw unavailable(new Error('Too many checks of one credential are under way.'));
}
