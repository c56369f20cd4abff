/// <reference types="node" preserve="true" />
import { demand } from '../base/misuse.js';
import { compact } from '../base/values.js';
import type { Middleware } from '../http/middleware.js';
import type { TokenInfo } from '../protocol/tokens.js';
import { runOn, type Caller } from './bridge.js';
import { watched } from './watched.js';

/** What a guard found. */
export interface Admitted<User> {
  user: User;
  /** Absent only for a user whom `allowSession` let in. */
  authInfo?: TokenInfo;
  /** From `protectMcp`: the `authInfo` that the MCP SDK's transport takes. */
  auth?: { token: string; clientId: string; scopes: string[]; extra: Record<string, unknown> };
  /** To add to your response, if the guard has any: those of CORS, from `protectMcp`. */
  headers?: Headers;
  /** From `protectMcp`: gives your response back, with a stream that closes when the token ends. */
  watch?: (response: Response) => Response;
}

/** Answers a request for one of the provider's paths, or one of `endpoint`'s, and gives `undefined` for any other. */
export function fetchHandler(
  provider: { middleware: Middleware } | Middleware,
): (request: Request, caller?: Caller) => Promise<Response | undefined> {
  const middleware =
    typeof provider === 'function' ? provider : (provider as Partial<typeof provider> | undefined)?.middleware;
  demand(typeof middleware === 'function', 'fetchHandler() takes a provider, from createProvider().');
  return async (request, caller = {}) => {
    const outcome = await runOn(middleware, request, caller);
    return 'req' in outcome ? undefined : outcome;
  };
}

/** Gives a `Response` that refuses, or who calls. The request's body can still be read. `User` is what `loadUser` gives. */
export function fetchGuard<User = { id?: string; clientId?: string }>(
  guard: Middleware,
): (request: Request, caller?: Caller) => Promise<Response | Admitted<User>> {
  demand(typeof guard === 'function', "fetchGuard() takes a guard, such as provider.protect({ scope: 'read' }).");
  return async (request, caller = {}) => {
    const outcome = await runOn(guard, request, caller);
    if (!('req' in outcome)) return outcome;
    const [{ user, authInfo, auth }, { headers, watches }] = [outcome.req as unknown as Admitted<User>, outcome];
    const watch = watches.length > 0 ? watched.bind(undefined, watches) : undefined;
    return compact({ user, authInfo, auth, headers: [...headers].length > 0 ? headers : undefined, watch });
  };
}
