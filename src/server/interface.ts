import type { Answer } from '../base/awaitable.js';
import type { ErrorMiddleware, Middleware } from '../http/middleware.js';
import type { DecisionOptions } from './middleware/decision.js';
import type { ErrorHandlerOptions } from './middleware/error-handler.js';
import type { LoadOptions } from './middleware/steps.js';
import type { Phase } from './registry.js';
import type { TransactionOptions } from './transactions/keeper.js';
import type { AnyCallback, Complete, Exchange, ExchangeInput, GrantModule, Immediate } from './types.js';
import type { IssueTokens, Parse, Positional, Validate } from './types.js';

export interface Authorize<Client, User> {
  <C extends Client>(validate: Validate<C>, immediate?: Immediate<C, User>, complete?: Complete<C, User>): Middleware;
  <C extends Client>(
    options: TransactionOptions,
    validate: Validate<C>,
    immediate?: Immediate<C, User>,
    complete?: Complete<C, User>,
  ): Middleware;
  <F extends AnyCallback>(validate: Positional<F>, immediate?: AnyCallback, complete?: AnyCallback): Middleware;
  <F extends AnyCallback>(validate: Validate<Client>, immediate: Positional<F>, complete?: AnyCallback): Middleware;
  <F extends AnyCallback>(
    options: TransactionOptions,
    validate: Positional<F>,
    immediate?: AnyCallback,
    complete?: AnyCallback,
  ): Middleware;
}

/** Speaks the protocol, and leaves every decision to callbacks. */
export interface Server<Client = unknown, User = unknown> {
  /** Registers a response type: a module such as `grant.code(…)`, or one phase of one. `*` matches every type. */
  grant(module: GrantModule<Client, User>): this;
  grant(type: string, module: GrantModule<Client, User> | AnyCallback): this;
  grant(type: string, phase: Phase, handle: AnyCallback): this;

  /** Registers a grant type: `exchange.code(…)` and its kin, or your own by name. `*` matches every type. */
  exchange(exchange: Exchange<Client>): this;
  exchange(grantType: string, issue: IssueTokens<ExchangeInput<Client>>): this;
  exchange(grantType: string, exchange: Exchange<Client>): this;
  exchange<F extends AnyCallback>(...args: [Positional<F>] | [string, Positional<F>]): this;

  /** The authorization endpoint. Calls `next()`, with `req.oauth2` set, when the user must be asked. */
  authorize: Authorize<Client, User>;
  /** Another name for `authorize`. */
  authorization: Authorize<Client, User>;

  /** Receives the consent form. */
  decision(parse?: Parse<Client, User>, complete?: Complete<Client, User>): Middleware;
  decision(options: DecisionOptions, parse?: Parse<Client, User>, complete?: Complete<Client, User>): Middleware;
  decision<F extends AnyCallback>(parse: Positional<F>, complete?: AnyCallback): Middleware;
  decision<F extends AnyCallback>(options: DecisionOptions, parse: Positional<F>, complete?: AnyCallback): Middleware;

  /** Takes a stored transaction up again, and asks `immediate` once more. */
  resume(immediate: Immediate<Client, User>, complete?: Complete<Client, User>): Middleware;
  resume(options: LoadOptions, immediate: Immediate<Client, User>, complete?: Complete<Client, User>): Middleware;
  resume<F extends AnyCallback>(first: Positional<F>, ...rest: AnyCallback[]): Middleware;
  resume<F extends AnyCallback>(options: LoadOptions, immediate: Positional<F>, complete?: AnyCallback): Middleware;

  /** The token endpoint. Middleware in front of it must authenticate the client. */
  token(): Middleware;

  /** Error middleware that answers the client as OAuth prescribes. */
  errorHandler(options?: ErrorHandlerOptions): ErrorMiddleware;

  /** Error middleware that ends the request's transaction and lets its grant tell the client. */
  authorizationErrorHandler(options?: TransactionOptions): ErrorMiddleware;
  /** Another name for `authorizationErrorHandler`. */
  authorizationError(options?: TransactionOptions): ErrorMiddleware;
  /** Another name for `authorizationErrorHandler`. */
  authorizeError(options?: TransactionOptions): ErrorMiddleware;

  /** Registers how a client is kept in a transaction, usually by its id. With `done`, runs the callbacks. */
  serializeClient(serialize: (client: Client) => unknown): void;
  serializeClient<F extends AnyCallback>(serialize: Positional<F>): void;
  serializeClient(client: Client, done: (error: unknown, saved?: unknown) => void): void;

  /** Registers how that client is found again. With `done`, runs the callbacks. */
  deserializeClient(deserialize: (saved: string) => Answer<Client>): void;
  deserializeClient<F extends AnyCallback>(deserialize: Positional<F> | ((saved: never) => Answer<Client>)): void;
  deserializeClient(saved: unknown, done: (error: unknown, client?: Client | false) => void): void;
}
