/** oauth2orize-koa's API, on the same core. */
import type { EventEmitter } from 'node:events';
import { inspect } from 'node:util';
import { asFailure, untilNext } from '../http/middleware.js';
import { exchangeArguments, grantArguments, optionsIn, splitOptions, spreadable } from '../server/arguments.js';
import { conventionOf, type CallbackName } from '../server/callbacks.js';
import { createServer as createCoreServer, type ServerOptions } from '../server/create-server.js';
import type { ExchangeOptions } from '../server/exchanges/answering.js';
import { exchange as coreExchange } from '../server/exchanges/index.js';
import { grant as coreGrant } from '../server/grants/index.js';
import type { GrantOptions } from '../server/grants/redirecting.js';
import type { DecisionOptions } from '../server/middleware/decision.js';
import { errorHandler as coreErrorHandler, type ErrorHandlerOptions } from '../server/middleware/error-handler.js';
import type { TransactionOptions } from '../server/transactions/keeper.js';
import type { AnyCallback, Decision, Exchange, GrantModule, TransactionInput } from '../server/types.js';
import { contextOf, runOn, toKoa, type KoaMiddleware } from './bridge.js';
import { adaptReturning, adaptSerializer, adaptValidate } from './callbacks.js';
import { koaExchange, koaGrant, toCoreExchange, toCoreGrant, withKoaModes } from './modules.js';

export { AuthorizationError, OAuth2Error, TokenError } from '../protocol/errors.js';
export { fromConnect } from './bridge.js';

interface Factory<Options, Made> {
  (issue: AnyCallback): Made;
  (options: Options, issue: AnyCallback): Made;
}

function grantFactory(
  name: CallbackName,
  make: (options: GrantOptions, issue: AnyCallback) => GrantModule,
): Factory<GrantOptions, GrantModule> {
  return (...args: unknown[]) => {
    const [options, issue] = splitOptions<GrantOptions>(args);
    return koaGrant(make(withKoaModes(options), adaptReturning(name, issue)));
  };
}

function exchangeFactory(
  name: 'code' | 'refreshToken' | 'clientCredentials' | 'password',
): Factory<ExchangeOptions, Exchange & KoaMiddleware> {
  const make: (options: ExchangeOptions, issue: AnyCallback) => Exchange = coreExchange[name];
  return (...args: unknown[]) => {
    const [options, issue] = splitOptions<ExchangeOptions>(args);
    return koaExchange(make(options, adaptReturning(`exchange.${name}`, issue)));
  };
}

const codeGrant = grantFactory('grant.code', coreGrant.code);
const tokenGrant = grantFactory('grant.token', coreGrant.token);
const codeExchange = exchangeFactory('code');

/** Response types for `server.grant()`. */
export const grant = { code: codeGrant, authorizationCode: codeGrant, token: tokenGrant, implicit: tokenGrant };

/** Grant types for `server.exchange()`. */
export const exchange = {
  code: codeExchange,
  authorizationCode: codeExchange,
  refreshToken: exchangeFactory('refreshToken'),
  clientCredentials: exchangeFactory('clientCredentials'),
  password: exchangeFactory('password'),
};

/** Answers errors from the middleware after it, so it goes first. In direct mode the application's `error` event fires. */
export function errorHandler(options?: ErrorHandlerOptions): KoaMiddleware {
  const given = withKoaModes(optionsIn(options));
  const isDirect = given.mode !== 'indirect';
  // Koa logs what that event brings, unless the application listens for it.
  const handle = coreErrorHandler({ ...given, onError: given.onError ?? (isDirect ? () => undefined : undefined) });

  return async (ctx, next) => {
    try {
      await next();
    } catch (error) {
      await runOn(ctx, (req, res, passOn) => {
        handle(asFailure(error), req, res, passOn);
      });
      const { app } = ctx as { app?: EventEmitter };
      if (isDirect) app?.emit('error', error instanceof Error ? error : new Error(inspect(error)), ctx);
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
  /** Registers a serializer or, given a client, runs them. */
  serializeClient(serialize: AnyCallback): void;
  serializeClient(client: unknown): Promise<unknown>;
  /** Registers a deserializer or, given what was saved, runs them. */
  deserializeClient(deserialize: AnyCallback): void;
  deserializeClient(saved: unknown): Promise<unknown>;
}

function chainMethod(method: AnyCallback): KoaServer['serializeClient'] {
  return ((first: unknown) =>
    typeof first === 'function'
      ? method(adaptSerializer(first as AnyCallback))
      : untilNext((done) => method(first, done))) as KoaServer['serializeClient'];
}

/** A server whose middleware is Koa's. */
export function createServer(options?: ServerOptions): KoaServer {
  const core = createCoreServer(options);

  const authorize = (...args: unknown[]): KoaMiddleware => {
    const [given, validate, immediate] = splitOptions<TransactionOptions>(args);
    const approves = immediate ? adaptReturning('immediate', immediate) : undefined;
    return toKoa(core.authorize(given, adaptValidate(validate) as never, approves as never));
  };

  const server: KoaServer = {
    grant(...args: unknown[]) {
      const { type, phases } = grantArguments(args);
      core.grant(type as string, toCoreGrant(phases as object));
      return server;
    },

    exchange(...args: unknown[]) {
      const { grantType, handle } = exchangeArguments(args);
      core.exchange(grantType, toCoreExchange(handle));
      return server;
    },

    authorize,
    authorization: authorize,

    decision(...args: unknown[]) {
      const [given, parse] = splitOptions<DecisionOptions>(args) as [DecisionOptions, AnyCallback | undefined];
      const decide = core.decision(given, async ({ req }: TransactionInput) => {
        return conventionOf('parse').result(await parse?.(contextOf(req))) as Decision;
      });
      return spreadable(toKoa(decide, { goesOn: true }));
    },

    token: () => toKoa(core.token()),
    errorHandler: (given) => errorHandler({ onError: options?.onError, ...given }),
    serializeClient: chainMethod(core.serializeClient.bind(core)),
    deserializeClient: chainMethod(core.deserializeClient.bind(core)),
  };
  return server;
}
