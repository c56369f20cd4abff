/** Grants, exchanges and response modes, between Koa's contract and the core's. */
import type { IncomingMessage, ServerResponse } from 'node:http';
import { isObject } from '../base/values.js';
import type { Next } from '../http/middleware.js';
import type { ReplyOptions } from '../server/reply.js';
import { responseModes, type ResponseMode } from '../server/response-modes.js';
import type { AnyCallback, Exchange, GrantModule, Transaction } from '../server/types.js';
import { contextOf, fromKoa, markAnswered, requestFor, toKoa, type KoaContext, type KoaMiddleware } from './bridge.js';

/** The core's own form of each grant and exchange made here. Any other was written for Koa. */
const natives = new WeakMap<object, object>();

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
  natives.set(either, module);
  return either;
}

export function toCoreExchange(handle: AnyCallback): Exchange {
  const foreign: Exchange = (_req, res, next) => fromKoa(handle as KoaMiddleware, res, next);
  return (natives.get(handle) as Exchange | undefined) ?? foreign;
}

export function toCoreGrant(module: { request?: AnyCallback; response?: AnyCallback }): GrantModule {
  const { request, response } = module;
  return (
    natives.get(module) ?? {
      request: request && ((req: IncomingMessage) => request(contextOf(req))),
      response:
        response &&
        ((_transaction: Transaction, res: ServerResponse, next: Next) => fromKoa(response as KoaMiddleware, res, next)),
    }
  );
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
    if (ctx.body !== undefined || ctx.status !== 404) markAnswered(res);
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
