import { OAuth2Error } from '../protocol/errors.js';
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

async function count({ records }: Context, { key, seconds }: Limit, amount: number): Promise<number> {
  return records.increment({ id: keyOf(...key), count: amount, expiresAt: inSeconds(seconds) });
}

/** Counts one attempt, in every process's view, and says whether it is within the limit. */
export async function admit(context: Context, limit: Limit): Promise<boolean> {
  return (await count(context, limit, 1)) <= limit.most;
}

/**
 * Limits the failures of `attempt`. Each is counted before it runs and given back if it succeeds, so that guesses
 * sent all at once are limited too.
 */
export async function limitFailures<Result>(
  context: Context,
  limit: Limit,
  attempt: () => PromiseLike<Result>,
): Promise<{ refused: true } | { refused: false; result: Result }> {
  if (!(await admit(context, limit))) return { refused: true };
  const result = await attempt();
  if (result) await count(context, limit, -1);
  return { refused: false, result };
}
