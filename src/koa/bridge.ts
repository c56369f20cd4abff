/** Runs the toolkit's `(req, res, next)` middleware on a Koa context. */
import type { IncomingMessage, ServerResponse } from 'node:http';
import { demand } from '../base/misuse.js';
import { SERVED } from '../base/request.js';
import { readBody } from '../http/body.js';
import { REAL_RESPONSE } from '../http/host-headers.js';
import { asFailure, extras, type Extras, type Middleware, type Next } from '../http/middleware.js';
import { served } from '../http/served.js';

/** As much of Koa's context as the toolkit uses. */
export interface KoaContext {
  req: IncomingMessage;
  request: object;
  query: object;
  state: object;
  ip: string;
  originalUrl: string;
  status: number;
  body: unknown;
  headerSent: boolean;
  set(name: string, value: string): void;
  res: ServerResponse;
}

export type KoaMiddleware = (ctx: KoaContext, next: () => Promise<unknown>) => Promise<void>;

const contexts = new WeakMap<object, KoaContext>();

/** The context behind a request that the toolkit was given. */
export function contextOf(req: object): KoaContext {
  const ctx = contexts.get(req);
  demand(ctx, 'what grantwell/koa makes runs only under Koa.');
  return ctx;
}

/** A request whose `user`, `oauth2` and any other such property live in `ctx.state`, where Koa applications look. */
export function requestFor(ctx: KoaContext): IncomingMessage {
  const { method, url, headers, socket } = ctx.req;
  const own = { method, url, headers, socket, readable: false, query: ctx.query, ip: ctx.ip };
  // Each middleware gets a stand-in of its own, and all are one request.
  Reflect.set(ctx.req, SERVED, Reflect.get(ctx.req, SERVED) ?? served(own as unknown as IncomingMessage));
  Reflect.set(own, SERVED, Reflect.get(ctx.req, SERVED));
  const homeOf = (key: string | symbol): object => {
    if (key === 'body') return ctx.request;
    if (key === 'session') return ctx;
    return typeof key === 'symbol' || Object.hasOwn(own, key) ? own : ctx.state;
  };
  const req = new Proxy(own, {
    get: (_own, key) => Reflect.get(homeOf(key), key) as unknown,
    set: (_own, key, value) => Reflect.set(homeOf(key), key, value),
    deleteProperty: (_own, key) => Reflect.deleteProperty(homeOf(key), key),
  });
  contexts.set(req, ctx);
  return req as unknown as IncomingMessage;
}

/** Whoever waits for the request to be answered, innermost last: the route, then each handler that awaits `next()`. */
type Waiters = { resolve: (passedOn: boolean) => void; reject: (error: unknown) => void }[];

const waitersOf = new WeakMap<ServerResponse, Waiters>();

const answered = new WeakSet<ServerResponse>();

/** Lets the middleware that waits for this response go on. */
export function markAnswered(res: ServerResponse): void {
  if (!answered.has(res)) waitersOf.get(res)?.pop()?.resolve(false);
  answered.add(res);
}

/** A response that Koa sends, so that middleware further out, such as the session's, still has its turn. */
function responseFor(ctx: KoaContext, req: IncomingMessage, waiters: Waiters): ServerResponse {
  const facade = {
    req,
    [REAL_RESPONSE]: ctx.res,
    statusCode: 200,
    headersSent: ctx.headerSent,
    hasHeader: (name: string) => ctx.res.hasHeader(name),
    getHeader: (name: string) => ctx.res.getHeader(name),
    removeHeader(name: string) {
      ctx.res.removeHeader(name);
    },
    setHeader(name: string, value: string) {
      ctx.set(name, value);
    },
    end(body = '') {
      ctx.status = facade.statusCode;
      ctx.body = body;
      markAnswered(res);
    },
  };
  const res = facade as unknown as ServerResponse;
  waitersOf.set(res, waiters);
  return res;
}

/** Resolves to true if the middleware passed the request on, and false if it answered. */
export function runOn(ctx: KoaContext, middleware: Middleware, req = requestFor(ctx)): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const waiters: Waiters = [{ resolve, reject }];
    middleware(req, responseFor(ctx, req, waiters), (error) => {
      if (error) waiters.pop()?.reject(asFailure(error));
      else waiters.pop()?.resolve(true);
    });
  });
}

/** `next` runs if the middleware passes the request on or, with `goesOn`, also once it has answered. */
export function toKoa(middleware: Middleware, { goesOn = false } = {}): KoaMiddleware {
  return async (ctx, next) => {
    if (ctx.req.readable) {
      extras(ctx.req).body = Reflect.get(ctx.request, 'body');
      Reflect.set(ctx.request, 'body', await readBody(ctx.req));
    }
    if ((await runOn(ctx, middleware)) || goesOn) await next();
  };
}

/** Koa middleware as one of the toolkit's handlers. Its `next()` settles when the handlers after it have. */
export async function fromKoa(handle: KoaMiddleware, res: ServerResponse, next: Next): Promise<void> {
  const waiters = waitersOf.get(res) ?? [];
  let calls = 0;
  const rest = (): Promise<boolean> =>
    new Promise((resolve, reject) => {
      demand(++calls === 1, 'next() was called more than once.');
      waiters.push({ resolve, reject });
      next();
    });
  try {
    await handle(contextOf(res.req), rest);
    waiters.pop()?.resolve(false);
  } catch (error) {
    waiters.pop()?.reject(error);
  }
}

/**
 * Runs `provider.middleware`, `protect`, `authenticateClient` or an endpoint under Koa. What it puts on the request is
 * copied to `ctx.state`, and `ctx.state.user` is there for `currentUser` as `req.user`.
 */
export function fromConnect(middleware: Middleware): KoaMiddleware {
  return async (ctx, next) => {
    const { req, request, state } = ctx;
    const { user } = state as Extras;
    Object.assign(req, {
      user,
      ip: ctx.ip,
      originalUrl: ctx.originalUrl,
      body: extras(req).body ?? (request as Extras).body,
    });

    if (!(await runOn(ctx, middleware, req))) return;
    const { user: caller, authInfo, dpopKey, body } = extras(req);
    Object.assign(state, { user: caller, authInfo, dpopKey });
    if (body !== undefined) (request as Extras).body = body;
    await next();
  };
}
