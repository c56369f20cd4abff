/** Our share of the host's connection pool. A stalled database holds every call that it was sent, and so its connection. */
import { CALL_MILLISECONDS } from './contract.js';

export type Lane = <Result>(call: () => Promise<Result>) => Promise<Result>;

/** Runs `width` calls at a time. One whose request has been answered by the time there is room is never sent. */
function createLane(width: number): Lane {
  let free = Math.max(1, Math.floor(width));
  const waiting = new Set<() => void>();

  const room = (): Promise<void> =>
    new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        waiting.delete(enter);
        reject(new Error('The database has not answered the calls that are under way.'));
      }, CALL_MILLISECONDS);
      const enter = (): void => {
        waiting.delete(enter);
        clearTimeout(timer);
        resolve();
      };
      waiting.add(enter);
    });

  return async (call) => {
    if (free > 0) free--;
    else await room();
    try {
      return await call();
    } finally {
      const [next] = waiting;
      if (next) next();
      else free++;
    }
  };
}

export interface Lanes {
  read: Lane;
  write: Lane;
}

/** By pool, since several stores may be on one. */
const shared = new WeakMap<object, Lanes>();

/** Half of a pool for writes and a quarter for reads, so that tokens are checked while writes are locked. */
export function lanesOf(pool: object, size: number): Lanes {
  const lanes = shared.get(pool) ?? { read: createLane(size / 4), write: createLane(size / 2) };
  shared.set(pool, lanes);
  return lanes;
}
