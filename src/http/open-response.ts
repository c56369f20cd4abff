/** A response that the host goes on writing, after our middleware has passed its request on. */
import type { ServerResponse } from 'node:http';
import { REAL_RESPONSE } from './host-headers.js';

/** Begins to watch, calls `cut` if the response must end, and gives the way to stop watching. */
export type Watch = (cut: () => void) => () => void;

/** On a stand-in whose real response does not exist yet: takes the `Watch`. */
export const WATCH_LATER = Symbol('watch later');

export function watchResponse(given: ServerResponse, watch: Watch): void {
  const res = (Reflect.get(given, REAL_RESPONSE) as ServerResponse | undefined) ?? given;
  const later = Reflect.get(res, WATCH_LATER) as ((watch: Watch) => void) | undefined;
  // A unit test's mock never closes.
  if (later || !('once' in res) || res.destroyed) return later?.(watch);

  const stop = watch(() => {
    // Ending it would make the host's next write an error that nobody listens for.
    if (res.headersSent) res.destroy();
    // A call that is under way may still give its one reply, and may not begin a stream.
    else Reflect.set(res, 'write', () => !res.destroy());
  });
  res.once('close', stop);
}
