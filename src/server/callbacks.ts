/**
 * The calling conventions, in one table. Everything else in the toolkit sees callbacks that take one object and
 * return a promise.
 */
import { isPromiseLike, type Answer } from '../base/awaitable.js';
import { awaitDone } from '../base/done.js';
import { demand } from '../base/misuse.js';
import { isObject } from '../base/values.js';
import { extras, type Extras } from '../http/middleware.js';
import type { ValidatedRequest } from '../protocol/validated-request.js';
import type { AnyCallback, CodeInput, ExchangeInput, PasswordInput, RefreshInput } from './types.js';
import type { TransactionInput, ValidateInput } from './types.js';

interface Convention<Input> {
  /** The longest positional form, without `done`. Shorter forms drop arguments from its end. */
  longest(input: Input): unknown[];
  /** How many arguments the shortest form has. */
  shortest: number;
  /** The arguments for any other arity, where they are not those of the shortest form. */
  otherwise?(input: Input): unknown[];
  /** The one-object form's result, from what `done` got after its error. */
  result(...values: unknown[]): unknown;
  /** Whether an object is such a result, and not the timer or query that a wrapper happened to return. */
  recognises?(returned: object): boolean;
}

const scopeOf = ({ scope }: { scope: string[] }): string[] | undefined => (scope.length > 0 ? scope : undefined);
const bodyAndInfo = ({ req }: ExchangeInput): unknown[] => [extras(req).body, extras(req).authInfo];
const answers = ({ transaction }: TransactionInput): unknown[] => [
  transaction.res,
  transaction.req,
  transaction.locals,
];
const same = (value: unknown): unknown => value;

/** Whatever can hold an `allow` stays the very value, a list too, as in oauth2orize. */
export const asDecision = (value: unknown): Record<string, unknown> =>
  (Object(value) === value ? value : {}) as Record<string, unknown>;

const TOKENS = {
  result: (accessToken: unknown, refreshToken?: unknown, params?: unknown) =>
    Boolean(accessToken) &&
    (isObject(refreshToken) ? { accessToken, params: refreshToken } : { accessToken, refreshToken, params }),
  recognises: (returned: object) => 'accessToken' in returned,
};

const CONVENTIONS = {
  validate: {
    longest: (i: ValidateInput) => [i.clientId, i.redirectUri, i.request.scope, i.responseType],
    shortest: 2,
    otherwise: (i: ValidateInput) => [i.request],
    result: (client, redirectUri, webOrigin) => ({ client, redirectUri, webOrigin }),
    recognises: (returned) => 'client' in returned,
  },
  immediate: {
    longest: (i: TransactionInput) => [i.client, i.user, i.request.scope, i.request.type, ...answers(i).slice(1)],
    shortest: 2,
    otherwise: (i: TransactionInput) => [i.transaction],
    result: (allow, info, locals) => ({ allow: Boolean(allow), info, locals }),
    recognises: (returned) => 'allow' in returned,
  },
  parse: {
    longest: (i: TransactionInput) => [i.req],
    shortest: 1,
    result: (decision, locals) => new WithLocals(asDecision(decision), locals),
    recognises: (returned) => Object.getPrototypeOf(returned) === Object.prototype || 'allow' in returned,
  },
  complete: { longest: (i: TransactionInput) => [i.req, i.transaction], shortest: 2, result: same },
  'grant.code': {
    longest: (i: TransactionInput) => [i.client, i.request.redirectURI, i.user, ...answers(i)],
    shortest: 3,
    result: same,
  },
  extend: {
    longest: (i: TransactionInput) => [i.transaction],
    shortest: 1,
    result: same,
    recognises: (returned) => Object.getPrototypeOf(returned) === Object.prototype,
  },
  'grant.token': { longest: (i: TransactionInput) => [i.client, i.user, ...answers(i)], shortest: 2, ...TOKENS },
  'exchange.code': {
    longest: (i: CodeInput) => [i.client, i.code, i.redirectUri, ...bodyAndInfo(i)],
    shortest: 3,
    ...TOKENS,
  },
  'exchange.refreshToken': {
    longest: (i: RefreshInput) => [i.client, i.refreshToken, scopeOf(i), ...bodyAndInfo(i)],
    shortest: 2,
    ...TOKENS,
  },
  'exchange.password': {
    longest: (i: PasswordInput) => [i.client, i.username, i.password, scopeOf(i), ...bodyAndInfo(i)],
    shortest: 3,
    ...TOKENS,
  },
  'exchange.clientCredentials': {
    longest: (i: ExchangeInput) => [i.client, scopeOf(i), ...bodyAndInfo(i)],
    shortest: 1,
    ...TOKENS,
  },
  serializeClient: { longest: (client: unknown) => [client], shortest: 1, result: same },
  deserializeClient: { longest: (saved: unknown) => [saved], shortest: 1, result: same },
} satisfies Record<string, Convention<never>>;

export type CallbackName = keyof typeof CONVENTIONS;
type InputOf<Name extends CallbackName> = Parameters<(typeof CONVENTIONS)[Name]['longest']>[0];

/** A positional `parse` answers with locals beside its decision. */
export class WithLocals {
  constructor(
    readonly decision: Record<string, unknown>,
    readonly locals: unknown,
  ) {}
}

/** A positional `validate` can fail and still name where the error goes: `done(error, client, redirectURI)`. */
export class FailedValidation extends Error {
  constructor(
    readonly failure: unknown,
    readonly replyTo: ValidatedRequest,
  ) {
    super();
  }
}

function argumentsFor<Input>(convention: Convention<Input>, input: Input, count: number): unknown[] {
  const longest = convention.longest(input);
  if (count >= convention.shortest && count <= longest.length) return longest.slice(0, count);
  return convention.otherwise?.(input) ?? longest.slice(0, convention.shortest);
}

function callWithDone(name: CallbackName, callback: AnyCallback, input: unknown): Promise<unknown> {
  const convention: Convention<unknown> = CONVENTIONS[name];

  const isAnswered = (): boolean => (input as { req?: Extras } | undefined)?.req?.res?.headersSent === true;

  return awaitDone(name, isAnswered, (resolve, reject) => {
    const done = (error?: unknown, ...values: unknown[]): void => {
      if (!error) resolve(convention.result(...values));
      else if (name === 'validate')
        reject(new FailedValidation(error, convention.result(...values) as ValidatedRequest));
      else reject(error);
    };
    const onReturn = (value: unknown): void => {
      if (callback.length > 0 || value === undefined) return;
      if (typeof value !== 'object' || value === null || (convention.recognises?.(value) ?? name !== 'grant.code')) {
        resolve(value);
      }
    };

    const returned = callback(...argumentsFor(convention, input, callback.length - 1), done);
    // A query builder is thenable too, and calling `then` on one that was given a callback runs it again.
    if (returned instanceof Promise || (callback.length === 0 && isPromiseLike(returned)))
      returned.then(onReturn, reject);
    else onReturn(returned);
  });
}

export function takesOneObject(callback: AnyCallback): boolean {
  return callback.length === 1;
}

export function demandCallback(name: string, callback: unknown): asserts callback is AnyCallback {
  demand(typeof callback === 'function', `${name} needs a callback function.`);
}

/** A callback of any form, as one that takes one object. */
export function adapt<Name extends CallbackName, Result>(
  name: Name,
  callback: unknown,
): (input: InputOf<Name>) => Answer<Result> {
  demandCallback(name, callback);
  const adapted = takesOneObject(callback) ? callback : (input: unknown) => callWithDone(name, callback, input);
  return adapted as (input: InputOf<Name>) => Answer<Result>;
}

/** A callback's arguments and result by this table, for forms that have no `done`. */
export function conventionOf(name: CallbackName): {
  shortest: number;
  argumentsFor: (input: unknown, count: number) => unknown[];
  result: (...values: unknown[]) => unknown;
} {
  const convention: Convention<unknown> = CONVENTIONS[name];
  return {
    shortest: convention.shortest,
    argumentsFor: (input, count) => argumentsFor(convention, input, count),
    result: (...values) => convention.result(...values),
  };
}
