/** passport-http-bearer's way of checking a token: a function of the host's own. */
import type { IncomingMessage } from 'node:http';
import { isPromiseLike } from '../protocol/awaitable.js';
import { toScopeList, type Scope } from '../protocol/scope.js';
import { isObject, isText } from '../protocol/values.js';
import { DEFAULT_REALM, type Guard } from './guard.js';
import { checkScope, invalidToken, NO_TOKEN } from './refusal.js';

export type Verified = (error: unknown, user?: unknown, info?: unknown) => void;

export interface VerifyOptions {
  /** The challenge's realm. Default `Users`. */
  realm?: string;
  /** Named in the challenge and, as in passport-http-bearer, not enforced. A route's `scope` is. */
  scope?: Scope;
  /** Gives the verify function the request first. Default false. */
  passReqToCallback?: boolean;
  /** Also accepts `?access_token=`, which ends up in logs and browser history. Default false. */
  unsafeQueryToken?: boolean;
}

type Verify = (...args: unknown[]) => unknown;

/** A function with a parameter for `done` answers through it. One without returns the user, or `[user, info]`. */
function ask(verify: Verify, args: unknown[]): Promise<unknown[]> {
  return new Promise((resolve, reject: (error: unknown) => void) => {
    const done: Verified = (error, ...answer) => {
      if (error) reject(error);
      else resolve(answer);
    };
    const onReturn = (value: unknown): void => {
      if (verify.length <= args.length) resolve(Array.isArray(value) ? value : [value]);
    };
    const returned = verify(...args, done);
    // A `(...args)` wrapper hides its arity. What it returns could be a timer or a query, and must not pass for a user.
    if (verify.length === 0 && returned !== false && !(returned instanceof Promise)) return;
    if (!isPromiseLike(returned)) onReturn(returned);
    else if (verify.length <= args.length || returned instanceof Promise) {
      returned.then((value) => {
        if (verify.length > 0 || value !== undefined) onReturn(value);
      }, reject);
    }
  });
}

function scopeIn(info: unknown): string[] {
  const scope = isObject(info) ? info.scope : undefined;
  return typeof scope === 'string' || Array.isArray(scope) ? toScopeList(scope) : [];
}

export function functionGuard(verify: Verify, options: VerifyOptions, routeScope: Scope | undefined): Guard {
  const scope = toScopeList(routeScope);
  const named = scope.length > 0 ? scope : toScopeList(options.scope);

  return {
    scope,
    challenge: (refusal) => refusal.challenge(options.realm ?? DEFAULT_REALM, named),

    async admit(req: IncomingMessage, { way, token }) {
      if (way !== 'Bearer') return NO_TOKEN;
      const [user, info] = await ask(verify, options.passReqToCallback ? [req, token] : [token]);
      if (!user) return invalidToken([info, isObject(info) && info.message].find(isText));
      // The function may have asked an authority, and a bound token is no bearer token (RFC 9449 §7.2).
      if (isObject(info) && info.dpopKey) return invalidToken('This token must be sent with the DPoP scheme');
      return checkScope(scopeIn(info), scope) ?? { user, info };
    },
  };
}
