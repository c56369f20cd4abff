/** How `loadPushedRequest` tells `authorize`, the next middleware, that a request was pushed (RFC 9126). */
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Background } from '../base/background.js';

export interface Pushed {
  id: string;
  /** The transaction store that spends it along with a transaction that names it in `req.pushedId`. */
  spentBy: object;
  /** Throws unless this request is the one that spends it. */
  spend(): Promise<unknown>;
}

const PUSHED = Symbol('pushed request');
const TAKEN = Symbol('taken');

/** If no `authorize` takes it, because the host's own handler follows, the request spends it as it ends. */
export function markPushed(
  req: IncomingMessage,
  res: Partial<ServerResponse>,
  pushed: Pushed,
  background: Background,
): void {
  Reflect.set(req, PUSHED, pushed);
  if (!res.once) return;
  const taken = new Promise((resolve) => Reflect.set(req, TAKEN, resolve));
  const closed = new Promise((resolve) => res.once?.('close', resolve));
  background(Promise.race([taken, closed]).then(() => takePushed(req)?.spend()));
}

export function takePushed(req: IncomingMessage): Pushed | undefined {
  const pushed = Reflect.get(req, PUSHED) as Pushed | undefined;
  if (pushed) Reflect.deleteProperty(req, PUSHED);
  (Reflect.get(req, TAKEN) as (() => void) | undefined)?.();
  return pushed;
}
