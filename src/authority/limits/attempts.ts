import { inSeconds } from '../../base/time.js';
import { OAuth2Error } from '../../protocol/errors.js';
import { keyOf } from '../../protocol/secrets.js';
import { problem } from '../../words/wording.js';
import type { Context } from '../context.js';

export interface Limit {
  /** What is counted, and against whom. */
  key: (string | undefined)[];
  most: number;
  seconds: number;
}

export const TOO_MANY = problem('tooManyAttempts');

export function tooManyRequests(): OAuth2Error {
  return new OAuth2Error(TOO_MANY, 'slow_down', null, 429);
}

/** Counts one attempt, in every process's view, and says whether it is within the limit. */
export async function admit({ records }: Context, { key, most, seconds }: Limit): Promise<boolean> {
  return (await records.increment({ id: keyOf(...key), count: 1, expiresAt: inSeconds(seconds) })) <= most;
}
