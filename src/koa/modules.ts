/** Grants, exchanges and response modes, between Koa's contract and the core's. */
import type { IncomingMessage, ServerResponse } from 'node:http';
import { isObject } from '../base/values.js';
import type { Next } from '../http/middleware.js';
import { queryOf, replaceQuery } from '../http/request.js';
import type { ReplyOptions } from '../server/reply.js';
import { responseModes, type ResponseMode } from '../server/response-modes.js';
import type { AnyCallback, Exchange, GrantModule, Transaction } from '../server/types.js';
import { contextOf, fromKoa, markAnswered, requestFor, toKoa, type KoaContext, type KoaMiddleware } from './bridge.js';

/** The core's own form of each exchange and phase made here. Any other was written for Koa. */
const natives = new WeakMap<object, AnyCallback>();

const isContext = (value: unknown): value is KoaContext => isObject(value) && 'state' in value && 'request' in value;

/** An exchange that is Koa middleware too, so that the host can call it inside its own. */
export function koaExchange(exchange: Exchange): Exchange & KoaMiddleware {
  const asKoa = toKoa((req, res, next) => exchange(req, res, next));
  const either: AnyCallback = (first: unknown, second: never, next: Next) =>
    isContext(first) ? asKoa(first, second) : exchange(first as IncomingMessage, second, next);
  natives.set(either, exchange);
  return Object.defineProperty(either, 'name', { value: exchange.name }) as Exchange & KoaMiddleware;
}

/** The same for a grant's phases. */
export function koaGrant(module: GrantModule): GrantModule {
  const { request, response } = module as Record<'request' | 'response', AnyCallback>;
  const respond = toKoa((req, res, next) =>
    response(
      Reflect.get(req, 'oauth2'),
      res,
      (done: Next) => {
        done();
      },
      next,
    ),
  );
  const either = {
    ...module,
    request: (first: unknown) => request(isContext(first) ? requestFor(first) : first),
    response: (first: unknown, second: never, complete: unknown, next: unknown) =>
      isContext(first) ? respond(first, second) : response(first, second, complete, next),
  };
  natives.set(either.request, request).set(either.response, response);
  return either;
}

export function toCoreExchange(handle: AnyCallback): Exchange {
  const foreign: Exchange = (_req, res, next) => fromKoa(handle as KoaMiddleware, res, next);
  return natives.get(handle) ?? foreign;
}

/** A request phase finds the parameters in `ctx.query` wherever they were sent, and can change them for the others. */
async function runRequestPhase(phase: AnyCallback, req: IncomingMessage): Promise<unknown> {
  const ctx = contextOf(req);
  const holders = [ctx, ctx.request];
  for (const holder of holders) replaceQuery(holder, queryOf(req));
  try {
    return await phase(ctx);
  } finally {
    replaceQuery(req, ctx.query);
    for (const holder of holders) Reflect.deleteProperty(holder, 'query');
  }
}

export function toCoreGrant({ request, response }: { request?: AnyCallback; response?: AnyCallback }): GrantModule {
  const respond = (_transaction: Transaction, res: ServerResponse, next: Next) =>
    fromKoa(response as KoaMiddleware, res, next);
  return {
    request: request && (natives.get(request) ?? ((req: IncomingMessage) => runRequestPhase(request, req))),
    response: response && (natives.get(response) ?? respond),
  };
}

/** A mode of the host's gets Koa's response, which also has the few members of Node's that ours use. */
function koaMode(mode: AnyCallback & Pick<ResponseMode, 'validate'>): ResponseMode {
  async function send(transaction: Transaction, res: ServerResponse, params: object): Promise<void> {
    const ctx = contextOf(res.req);
    const homeOf = (key: string | symbol): object => (key in res ? res : (Reflect.get(ctx, 'response') as object));
    const response = new Proxy(res, {
      get(_res, key) {
        const value: unknown = Reflect.get(homeOf(key), key);
        return typeof value === 'function' ? (value.bind(homeOf(key)) as unknown) : value;
      },
      set: (_res, key, value) => Reflect.set(homeOf(key), key, value),
    });
    await mode(transaction, response, params);
    markAnswered(res);
  }
  return Object.assign(send as AnyCallback, { validate: mode.validate?.bind(mode) });
}

export function withKoaModes<Options extends ReplyOptions>(options: Options): Options {
  const builtIn: unknown[] = Object.values(responseModes);
  const modes = Object.entries(options.modes ?? {}).map(([name, mode]) => [
    name,
    mode && !builtIn.includes(mode) ? koaMode(mode) : mode,
  ]);
  return { ...options, modes: Object.fromEntries(modes) as ReplyOptions['modes'] };
}
