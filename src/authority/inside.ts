/** What our own middleware needs of an authority besides its API. It is under a symbol, so that it stays free to change. */
import type { Background } from '../base/background.js';
import { isText } from '../base/values.js';
import type { AuthorizationRequest } from '../protocol/authorization-request.js';
import type { Context } from './context.js';
import { prolongPushedRequest } from './grants/pushed-requests.js';
import { endHintedSession } from './logout/end-session.js';
import { checkLogout } from './logout/request.js';
import { userInfo } from './openid/claims.js';
import { openIdMetadata } from './openid/metadata.js';
import { loginAgain, loginFor, type Login } from './openid/requests.js';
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

export type OpenId = ReturnType<typeof openIdSteps>;

/** What `endpoint.signIn`, `.userInfo`, `.logout` and `.discovery` ask of an authority. */
export const openIdSteps = (context: Context) => ({
  /** Those that ID tokens can have. */
  algorithms: context.settings.openid?.algorithms ?? [],
  metadata: () => openIdMetadata(context.settings),
  loginFor: loginFor.bind(undefined, context),
  /** The same, once the user has answered. They may have taken longer than `max_age` allows. */
  async loginAgain({ signIn, pushedId }: AuthorizationRequest, req: object): Promise<Login | undefined> {
    const login = await loginAgain(context, signIn, req);
    if (login && isText(pushedId)) await prolongPushedRequest(context, pushedId);
    return login;
  },
  userInfo: userInfo.bind(undefined, context),
  checkLogout: checkLogout.bind(undefined, context),
  endHinted: endHintedSession.bind(undefined, context),
});
