/** What our own middleware needs of an authority besides its API. It is under a symbol, so that it stays free to change. */
import type { Background } from '../base/background.js';
import { isText } from '../base/values.js';
import type { AuthorizationRequest } from '../protocol/authorization-request.js';
import type { Params } from '../protocol/parameters.js';
import type { TokenInfo } from '../protocol/tokens.js';
import type { Context } from './context.js';
import { prolongPushedRequest } from './grants/pushed-requests.js';
import { endHintedSession } from './logout/end-session.js';
import { checkLogout, type Logout } from './logout/request.js';
import { userInfo } from './openid/claims.js';
import type { Hint } from './openid/id-token.js';
import { openIdMetadata } from './openid/metadata.js';
import { loginAgain, loginFor, type Login } from './openid/requests.js';
import type { Visit } from './openid/sessions.js';
import type { Scopes } from './settings/scopes.js';

export interface Inside {
  scopes: Scopes;
  background: Background;
  /** With the `openid` option. */
  openid?: OpenId;
}

export const INSIDE = Symbol('inside');

/** Nothing for a verifier, or for a stand-in of the host's. */
export const insideOf = (authority: object): Inside | undefined => Reflect.get(authority, INSIDE) as Inside | undefined;

export const openIdOf = (authority: object): OpenId | undefined => insideOf(authority)?.openid;

export interface OpenId {
  /** Those that ID tokens can have. */
  algorithms: string[];
  /** The members of the discovery document that are no addresses. */
  metadata(): Record<string, unknown>;
  /** Whether the user of an authorization request must go to the login page first, and what to tell it. */
  loginFor(input: Visit & { params: Params }): Promise<Login | undefined>;
  /** The same, once the user has answered. They may have taken longer than `max_age` allows. */
  loginAgain(request: AuthorizationRequest, req: object): Promise<Login | undefined>;
  /** What a good token may learn of its user, or `undefined` if that user is gone. */
  userInfo(token: TokenInfo): Promise<Record<string, unknown> | undefined>;
  checkLogout(input: Visit & { params: Params }): Promise<Logout>;
  /** Ends the session that a hint is from. */
  endHinted(hint: Hint): Promise<void>;
}

export function openIdSteps(context: Context): OpenId | undefined {
  const { settings } = context;
  return (
    settings.openid && {
      algorithms: settings.openid.algorithms,
      metadata: () => openIdMetadata(settings),
      loginFor: (input) => loginFor(context, input),
      async loginAgain({ signIn, pushedId }, req) {
        const login = await loginAgain(context, signIn, req);
        if (login && isText(pushedId)) await prolongPushedRequest(context, pushedId);
        return login;
      },
      userInfo: (token) => userInfo(context, token),
      checkLogout: (input) => checkLogout(context, input),
      endHinted: (hint) => endHintedSession(context, hint),
    }
  );
}
