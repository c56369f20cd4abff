/** How `loadPushedRequest` tells `authorize`, the next middleware, that a request was pushed (RFC 9126). */
import type { IncomingMessage, ServerResponse } from 'node:http';

export interface Pushed {
  id: string;
  /** The transaction store that spends it along with a transaction that names it in `req.pushedId`. */
  spentBy: object;
  /** Throws unless this request is the one that spends it. */
  spend(): Promise<unknown>;
}

const PUSHED = Symbol('pushed request');

/** If no `authorize` takes it, because the host's own handler follows, the request spends it as it ends. */
export function markPushed(req: IncomingMessage, res: Partial<ServerResponse>, pushed: Pushed): void {
  Reflect.set(req, PUSHED, pushed);
  res.once?.(
    'close',
    () =>
      void takePushed(req)
        ?.spend()
        .catch(() => undefined),
  );
}

export function takePushed(req: IncomingMessage): Pushed | undefined {
  const pushed = Reflect.get(req, PUSHED) as Pushed | undefined;
  if (pushed) Reflect.deleteProperty(req, PUSHED);
  return pushed;
}
