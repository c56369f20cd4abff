/**
 * What `endpoint.signIn`, `.userInfo`, `.logout` and `.discovery` ask of an authority. Those are the API, and this is
 * under a symbol so that it stays free to change.
 */
import type { Params } from '../../protocol/parameters.js';
import type { TokenInfo } from '../../protocol/tokens.js';
import type { Context } from '../context.js';
import { userInfo } from './claims.js';
import { checkLogout, type Logout } from './logout.js';
import { openIdMetadata } from './metadata.js';
import { loginFor, type Login } from './requests.js';
import type { Visit } from './sessions.js';

export interface OpenId {
  /** Those that ID tokens can have. */
  algorithms: string[];
  /** The members of the discovery document that are no addresses. */
  metadata(): Record<string, unknown>;
  /** Whether the user of an authorization request must go to the login page first, and what to tell it. */
  loginFor(input: Visit & { params: Params }): Promise<Login | undefined>;
  /** What a good token may learn of its user, or `undefined` if that user is gone. */
  userInfo(token: TokenInfo): Promise<Record<string, unknown> | undefined>;
  checkLogout(input: Visit & { params: Params }): Promise<Logout>;
}

const STEPS = Symbol('OpenID Connect');

/** To spread into an authority. */
export function openIdSteps(context: Context): object {
  const { settings } = context;
  const steps: OpenId | undefined = settings.openid && {
    algorithms: settings.openid.algorithms,
    metadata: () => openIdMetadata(settings),
    loginFor: (input) => loginFor(context, input),
    userInfo: (token) => userInfo(context, token),
    checkLogout: (input) => checkLogout(context, input),
  };
  return steps ? { [STEPS]: steps } : {};
}

/** Nothing for an authority without the `openid` option. */
export const openIdOf = (authority: object): OpenId | undefined => Reflect.get(authority, STEPS) as OpenId | undefined;
