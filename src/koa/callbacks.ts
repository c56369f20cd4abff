/** oauth2orize-koa's callbacks have no `done`: they return its arguments, several as an array. */
import { isObjectCallback } from '../base/object-callbacks.js';
import { isObject } from '../base/values.js';
import { conventionOf, demandCallback, type CallbackName } from '../server/callbacks.js';
import type { AnyCallback, RefreshInput } from '../server/types.js';

/** One of them, as a callback that takes one object. */
export function adaptReturning(name: CallbackName, callback: unknown): AnyCallback {
  demandCallback(name, callback);
  if (isObjectCallback(callback)) return callback;
  const { shortest, argumentsFor, result } = conventionOf(name);
  // There, `immediate` has no form that takes the whole transaction.
  const count = name === 'immediate' ? Math.max(callback.length, shortest) : callback.length;

  return async (input: unknown) => {
    const returned = await callback(...argumentsFor(input, count));
    if (Array.isArray(returned)) return result(...(returned as unknown[]));
    // There, a refresh that gives only an access token sends the old refresh token back.
    return result(returned, name === 'exchange.refreshToken' ? (input as RefreshInput).refreshToken : undefined);
  };
}

/**
 * `validate`, in oauth2orize's form with `done`. In that form it is never shown a request that failed to parse, and can
 * say where its error goes, which under Koa it does with `client` and `redirectURI` on the error.
 */
export function adaptValidate(callback: unknown): AnyCallback {
  demandCallback('authorize', callback);
  if (isObjectCallback(callback)) return callback;

  async function validate(...args: unknown[]): Promise<void> {
    const done = args.pop() as AnyCallback;
    try {
      done(null, ...[await (callback as AnyCallback)(...args)].flat());
    } catch (error) {
      const { client, redirectURI, replyTo } = isObject(error) ? error : {};
      if (replyTo || !(client ?? redirectURI)) throw error;
      done(error, client, redirectURI);
    }
  }
  return Object.defineProperty(validate, 'length', { value: Math.max(callback.length, 1) + 1 });
}

/** A link in a serializer chain, which passes when it returns nothing. */
export function adaptSerializer(callback: AnyCallback): AnyCallback {
  return async (value: unknown, done: AnyCallback) => done(null, await callback(value));
}
