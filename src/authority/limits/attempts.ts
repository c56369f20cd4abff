import { inSeconds } from '../../base/time.js';
import { keyOf } from '../../protocol/secrets.js';
import type { Context } from '../context.js';

export interface Limit {
  /** What is counted, and against whom. */
  key: (string | undefined)[];
  most: number;
  seconds: number;
}

/** Counts one attempt, in every process's view, and says whether it is within the limit. */
export async function admit({ records }: Context, { key, most, seconds }: Limit): Promise<boolean> {
  return (await records.increment({ id: keyOf(...key), count: 1, expiresAt: inSeconds(seconds) })) <= most;
}
