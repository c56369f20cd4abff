/** oauth2orize-koa's API, on the same core. */
import type { IncomingMessage, ServerResponse } from 'node:http';
import { asFailure, type Next } from '../http/middleware.js';
import { isObject } from '../protocol/values.js';
import { adaptReturning, splitOptions, type CallbackName } from '../server/callbacks.js';
import { createServer as createCoreServer, type ServerOptions } from '../server/create-server.js';
import { exchange as coreExchange } from '../server/exchanges/index.js';
import type { ExchangeOptions } from '../server/exchanges/token-exchange.js';
import { grant as coreGrant } from '../server/grants/index.js';
import type { GrantOptions } from '../server/grants/redirecting.js';
import type { DecisionOptions } from '../server/middleware/decision.js';
import { errorHandler as coreErrorHandler, type ErrorHandlerOptions } from '../server/middleware/error-handler.js';
import type { TransactionOptions } from '../server/transactions/keeper.js';
import type { AnyCallback, Exchange, GrantModule, TransactionInput } from '../server/types.js';
import { contextOf, fromKoa, runOn, toKoa, type KoaMiddleware } from './bridge.js';

export { AuthorizationError, OAuth2Error, TokenError } from '../protocol/errors.js';
export { fromConnect } from './bridge.js';

/** Grants and exchanges made here, which speak the core's contract. Any other was written for Koa. */
const native = new WeakSet<object>();

interface Factory<Options, Made> {
  (issue: AnyCallback): Made;
  (options: Options, issue: AnyCallback): Made;
}

function factory<Options extends object, Made extends object>(
  name: CallbackName,
  make: (options: Options, issue: AnyCallback) => Made,
): Factory<Options, Made> {
  return (...args: unknown[]) => {
    const [options, issue] = splitOptions<Options>(args);
    const made = make(options as Options, adaptReturning(name, issue));
    native.add(made);
    return made;
  };
}

const codeGrant = factory<GrantOptions, GrantModule>('grant.code', coreGrant.code);
const tokenGrant = factory<GrantOptions, GrantModule>('grant.token', coreGrant.token);
const codeExchange = factory<ExchangeOptions, Exchange>('exchange.code', coreExchange.code);

/** Response types for `server.grant()`. */
export const grant = { code: codeGrant, authorizationCode: codeGrant, token: tokenGrant, implicit: tokenGrant };

/** Grant types for `server.exchange()`. */
export const exchange = {
  code: codeExchange,
  authorizationCode: codeExchange,
  refreshToken: factory<ExchangeOptions, Exchange>('exchange.refreshToken', coreExchange.refreshToken),
  clientCredentials: factory<ExchangeOptions, Exchange>('exchange.clientCredentials', coreExchange.clientCredentials),
  password: factory<ExchangeOptions, Exchange>('exchange.password', coreExchange.password),
};

/** Answers errors from the middleware after it, so it goes first. */
export function errorHandler(options?: ErrorHandlerOptions): KoaMiddleware {
  const handle = coreErrorHandler(options);
  return async (ctx, next) => {
    try {
      await next();
    } catch (error) {
      await runOn(ctx, (req, res, passOn) => {
        handle(asFailure(error), req, res, passOn);
      });
    }
  };
}

export interface KoaServer {
  /** Registers a module, or a phase of your own: `request(ctx)` or `response(ctx, next)`. */
  grant(module: object): this;
  grant(type: string, module: object): this;
  grant(type: string, phase: 'request' | 'response', handle: AnyCallback): this;
  /** Registers an exchange, or Koa middleware of your own for a grant type. */
  exchange(exchange: AnyCallback): this;
  exchange(grantType: string, exchange: AnyCallback): this;
  /** The authorization endpoint. Goes on, with `ctx.state.oauth2` set, when the user must be asked. */
  authorize(validate: AnyCallback, immediate?: AnyCallback): KoaMiddleware;
  authorize(options: TransactionOptions, validate: AnyCallback, immediate?: AnyCallback): KoaMiddleware;
  /** Another name for `authorize`. */
  authorization: KoaServer['authorize'];
  /** Receives the consent form. `parse` gets the context. */
  decision(parse?: AnyCallback): KoaMiddleware;
  decision(options: DecisionOptions, parse?: AnyCallback): KoaMiddleware;
  /** The token endpoint. The client is `ctx.state.user`. */
  token(): KoaMiddleware;
  errorHandler: typeof errorHandler;
  serializeClient(serialize: AnyCallback): void;
  deserializeClient(deserialize: AnyCallback): void;
}

/** A module written for Koa, in the core's contract. */
function toCoreModule({ request, response }: { request?: AnyCallback; response?: AnyCallback }): GrantModule {
  return {
    request: request && ((req: IncomingMessage) => request(contextOf(req))),
    response:
      response && ((_transaction, res: ServerResponse, next: Next) => fromKoa(response as KoaMiddleware, res, next)),
  };
}

/** A link in a serializer chain that passes when it returns nothing. */
const link = (callback: AnyCallback) => async (value: unknown, done: AnyCallback) => done(null, await callback(value));

/** A server whose middleware is Koa's. */
export function createServer(options?: ServerOptions): KoaServer {
  const core = createCoreServer(options);

  const authorize = (...args: unknown[]): KoaMiddleware => {
    const [given, validate, immediate] = splitOptions<TransactionOptions>(args);
    const approves = immediate ? adaptReturning('immediate', immediate) : undefined;
    return toKoa(core.authorize(given, adaptReturning('validate', validate) as never, approves as never));
  };

  const server: KoaServer = {
    grant(first: string | object, second?: string | object, third?: AnyCallback) {
      const type = isObject(first) ? first.name : first;
      let module = isObject(first) ? first : (second as object);
      if (typeof second === 'function') module = { request: second };
      if (typeof second === 'string') module = { [second]: third };
      core.grant(type as string, native.has(module) ? module : toCoreModule(module));
      return server;
    },

    exchange(first: string | AnyCallback, second?: AnyCallback) {
      const handle = (second ?? first) as AnyCallback;
      const foreign: Exchange = (_req, res, next) => fromKoa(handle as KoaMiddleware, res, next);
      core.exchange(
        typeof first === 'string' ? first : handle.name,
        native.has(handle) ? (handle as Exchange) : foreign,
      );
      return server;
    },

    authorize,
    authorization: authorize,

    decision(...args: unknown[]) {
      const [given, parse] = splitOptions<DecisionOptions>(args) as [DecisionOptions, AnyCallback | undefined];
      return toKoa(
        core.decision(given, async ({ req }: TransactionInput) => {
          const parsed = await parse?.(contextOf(req));
          return isObject(parsed) ? parsed : {};
        }),
      );
    },

    token: () => toKoa(core.token()),
    errorHandler: (given) => errorHandler({ onError: options?.onError, ...given }),
    serializeClient(serialize) {
      core.serializeClient(link(serialize));
    },
    deserializeClient(deserialize) {
      core.deserializeClient(link(deserialize));
    },
  };
  return server;
}
