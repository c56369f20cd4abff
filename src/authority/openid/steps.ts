/** What `endpoint.signIn`, `.userInfo`, `.logout` and `.discovery` ask of an authority. */
import { isText } from '../../base/values.js';
import type { AuthorizationRequest } from '../../protocol/authorization-request.js';
import type { Params } from '../../protocol/parameters.js';
import type { TokenInfo } from '../../protocol/tokens.js';
import { prolongPushedRequest } from '../approvals/pushed-requests.js';
import type { Context } from '../context.js';
import { userInfo } from './claims.js';
import { endHintedSession } from './end-session.js';
import type { Hint } from './id-token.js';
import { checkLogout, type Logout } from './logout.js';
import { openIdMetadata } from './metadata.js';
import { loginAgain, loginFor, type Login } from './requests.js';
import type { Visit } from './sessions.js';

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
