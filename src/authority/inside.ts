/** What our own middleware needs of an authority besides its API. It is under a symbol, so that it stays free to change. */
import type { Background } from '../base/background.js';
import type { OpenId } from './openid/steps.js';
import type { Scopes } from './scopes.js';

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
