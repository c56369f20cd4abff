/** The parameters of token exchange (RFC 8693 §2.1), for a server that takes and gives its own access tokens. */
import { invalidRequest } from './errors.js';
import { required, type Params } from './parameters.js';

export const ACCESS_TOKEN = 'urn:ietf:params:oauth:token-type:access_token';

export function readTokenExchange(params: Params): { subjectToken: string; audience?: string } {
  const subjectToken = required(params, 'subject_token');
  if (
    required(params, 'subject_token_type') !== ACCESS_TOKEN ||
    (params.requested_token_type ?? ACCESS_TOKEN) !== ACCESS_TOKEN
  ) {
    throw invalidRequest(`subject_token_type and requested_token_type must be ${ACCESS_TOKEN}`);
  }
  if (params.actor_token ?? params.actor_token_type)
    throw invalidRequest('Send no actor_token: the client is the actor');
  return { subjectToken, audience: params.audience };
}

/** §4.1. */
export interface Actor {
  /** The id of the client that got this token by exchange. */
  sub: string;
  /** Whoever did so before it. */
  act?: Actor;
}

/** The actors behind a token. Its first holder exchanged nothing, and is not one. */
export function actorOf(clientId: string, through: readonly { clientId: string }[] = []): Actor | undefined {
  const [previous, ...earlier] = through;
  const act = previous && actorOf(previous.clientId, earlier);
  return previous && { sub: clientId, ...(act && { act }) };
}
