/**
 * The limit on wrong guesses, for everything that a person types. An attempt runs only if it could fail along with all
 * that are under way and the limit would still hold, so guesses sent all at once are limited too. Those under way have a
 * count of their own, which is gone in seconds: a right attempt never becomes a failure, whether it overlaps others or
 * its request is cut short.
 */
import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { createLane } from '../../base/lane.js';
import { isUnavailable } from '../../protocol/errors.js';
import { unavailable } from '../../protocol/refusals.js';
import { keyOf } from '../../protocol/secrets.js';
import type { Context, Guessing } from '../context.js';
import { admit, type Limit } from './attempts.js';

const GUESSES = { most: 10, seconds: 900 };
/** The store counts attempts under way by the slot in which they began, and for that slot and the next. */
const SLOT_MILLISECONDS = 2500;
/** An attempt waits for room as long as two calls to the store may take, or this. A count that landed late is gone by then. */
const LEAST_PATIENCE_MILLISECONDS = 4000;

type Key = Limit['key'];
type Outcome<Result> = { refused: true } | { refused: false; result: Result };

const tooBusy = (): Error => unavailable(new Error('Too many checks of one credential are under way.'));

async function countOf({ records }: Context, key: Key): Promise<number> {
  return (await records.get('counters', keyOf(...key)))?.count ?? 0;
}

export async function isLockedOut(context: Context, key: Key): Promise<boolean> {
  return (await countOf(context, key)) >= GUESSES.most;
}

async function judge<Result>(context: Context, key: Key, attempt: () => PromiseLike<Result>): Promise<Outcome<Result>> {
  const began = Date.now();
  let result: Result;
  try {
    result = await attempt();
  } catch (error) {
    // A host may throw to say that a password is wrong.
    if (!isUnavailable(error)) await admit(context, { key, ...GUESSES });
    throw error;
  }
  if (!result) await admit(context, { key, ...GUESSES });
  // This one outlived its slot, so other processes may have let in more than the limit has room for.
  else if (Date.now() > began + SLOT_MILLISECONDS && (await isLockedOut(context, key))) {
    return { refused: true };
  }
  return { refused: false, result };
}

async function judgeIfRoom<Result>(
  context: Context,
  key: Key,
  here: Guessing,
  attempt: () => PromiseLike<Result>,
): Promise<Outcome<Result> | undefined> {
  const slot = Math.floor(Date.now() / SLOT_MILLISECONDS);
  const counter = { id: keyOf(...key, String(slot)), expiresAt: (slot + 2) * SLOT_MILLISECONDS };
  const current = await context.records.increment({ ...counter, count: 1 });
  try {
    const underWay = current + (await countOf(context, [...key, String(slot - 1)]));
    const failures = await countOf(context, key);
    if (failures >= GUESSES.most) return { refused: true };
    if (failures + Math.max(underWay, here.running + 1) > GUESSES.most) return undefined;
    here.running++;
    return await judge(context, key, attempt).finally(() => here.running--);
  } finally {
    // Nobody need wait for this: if it fails, the count expires.
    context.background(context.records.increment({ ...counter, count: -1 }));
  }
}

/** Runs `attempt`, which fails by giving nothing, unless those with this key have failed too often. */
export async function limitGuesses<Result>(
  context: Context,
  key: Key,
  attempt: () => PromiseLike<Result>,
): Promise<Outcome<Result>> {
  const patience = Math.max(LEAST_PATIENCE_MILLISECONDS, 2 * context.records.callMilliseconds);
  const [id, end] = [keyOf(...key), performance.now() + patience];
  const here = context.guessing.get(id) ?? { lane: createLane(GUESSES.most, tooBusy), running: 0 };
  context.guessing.set(id, here);
  try {
    return await here.lane(patience, async () => {
      for (;;) {
        const outcome = await judgeIfRoom(context, key, here, attempt);
        if (outcome) return outcome;
        if (performance.now() > end) throw tooBusy();
        await sleep(randomInt(50, 150));
      }
    });
  } finally {
    if (here.lane.isIdle()) context.guessing.delete(id);
  }
}
