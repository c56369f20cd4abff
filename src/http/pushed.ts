/** How `loadPushedRequest` tells `authorize`, the next middleware, that a request was pushed (RFC 9126). */
import type { IncomingMessage } from 'node:http';

export interface Pushed {
  id: string;
  /** The transaction store that spends it along with a transaction that names it in `req.pushedId`. */
  spentBy: object;
  /** Throws unless this request is the one that spends it. */
  spend(): Promise<unknown>;
}

const PUSHED = Symbol('pushed request');

export function markPushed(req: IncomingMessage, pushed: Pushed): void {
  Reflect.set(req, PUSHED, pushed);
}

export function pushedOf(req: IncomingMessage): Pushed | undefined {
  return Reflect.get(req, PUSHED) as Pushed | undefined;
}
