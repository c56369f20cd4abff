/** Our share of the host's connection pool. A stalled database holds every call that it was sent, and so its connection. */
import { createLane, type Lane } from '../base/lane.js';

function share(connections: number): Lane {
  const failure = (): Error => new Error('The database has not answered the calls that are under way.');
  return createLane(Math.max(1, Math.floor(connections)), failure);
}

export interface Lanes {
  read: Lane;
  write: Lane;
}

/** By pool, since several stores may be on one. */
const shared = new WeakMap<object, Lanes>();

/** Half of a pool for writes and a quarter for reads, so that tokens are checked while writes are locked. */
export function lanesOf(pool: object, size: number): Lanes {
  const known = shared.get(pool);
  if (known) return known;
  const write = share(size / 2);
  // One connection for each would be all of a pool of two.
  const lanes = { read: size > 2 ? share(size / 4) : write, write };
  shared.set(pool, lanes);
  return lanes;
}
