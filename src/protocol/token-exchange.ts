/** The parameters of token exchange (RFC 8693 §2.1), for a server that takes and gives its own access tokens. */
import { compact } from '../base/values.js';
import { required, type Params } from './parameters.js';
import { invalidRequest } from './refusals.js';

export const ACCESS_TOKEN = 'urn:ietf:params:oauth:token-type:access_token';

export const JWT = 'urn:ietf:params:oauth:token-type:jwt';

export interface ExchangeParameters {
  subjectToken: string;
  /** Another way to name resources. Spaces divide several. */
  audience?: string;
  /** A token that the client got for itself, if it sent one to say who acts. */
  actorToken?: string;
  /** Default: an access token, in whatever form. */
  requestedTokenType?: string;
}

/** §3: an access token that is a JWT can go by either name. */
function tokenIn(params: Params, name: 'subject_token' | 'actor_token'): string {
  const [token, type] = [required(params, name), required(params, `${name}_type`)];
  if (type === ACCESS_TOKEN || (type === JWT && token.split('.').length === 3)) return token;
  throw invalidRequest(`${name}_type must be ${ACCESS_TOKEN}`);
}

export function readTokenExchange(params: Params): ExchangeParameters {
  const { audience, requested_token_type: requestedTokenType } = params;
  const subjectToken = tokenIn(params, 'subject_token');
  if (![undefined, ACCESS_TOKEN, JWT].includes(requestedTokenType)) throw otherTypeRequested();
  const actorToken = (params.actor_token ?? params.actor_token_type) && tokenIn(params, 'actor_token');
  return { subjectToken, audience, ...compact({ actorToken, requestedTokenType }) };
}

export const otherTypeRequested = (): Error => invalidRequest(`requested_token_type must be ${ACCESS_TOKEN}`);

/** §4.1. */
export interface Actor {
  /** The id of the client that got this token by exchange. */
  sub: string;
  /** Whoever did so before it. */
  act?: Actor;
}

/**
 * The actors behind a token from an exchange. Its first holder exchanged nothing, and is one only if it acted for itself.
 * As the token's `sub`, an API would take it for a user.
 */
export function actorOf(token: {
  clientId: string;
  userId?: string;
  through?: readonly { clientId: string }[];
}): Actor | undefined {
  if (!token.through) return undefined;
  const actors = [token, ...token.through].slice(0, token.userId === undefined ? undefined : -1);
  return actors.reduceRight<Actor | undefined>((act, { clientId: sub }) => ({ sub, ...(act && { act }) }), undefined);
}
