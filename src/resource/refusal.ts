import { challenge } from '../protocol/challenge.js';
import { SIGNING_ALGORITHMS } from '../protocol/jwt.js';

/** Why a request may not reach the route (RFC 6750 §3.1). A class, so that no user or token can be taken for one. */
export class Refusal {
  constructor(
    readonly status: 400 | 401 | 403,
    /** Absent when the request had no token at all. */
    readonly error: string | undefined,
    readonly description: string | undefined,
    readonly scheme: 'Bearer' | 'DPoP' = 'Bearer',
  ) {}

  /** The `WWW-Authenticate` value. `resourceMetadata` is that of RFC 9728 §5.1. */
  challenge(realm: string, scope: readonly string[], resourceMetadata?: string): string {
    return challenge(this.scheme, {
      realm,
      scope: scope.join(' '),
      error: this.error,
      error_description: this.error && this.description,
      algs: this.scheme === 'DPoP' ? SIGNING_ALGORITHMS.join(' ') : undefined,
      resource_metadata: resourceMetadata,
    });
  }
}

export const NO_TOKEN = new Refusal(401, undefined, 'This request needs an access token');

export function invalidToken(description: string | undefined, scheme?: Refusal['scheme']): Refusal {
  return new Refusal(401, 'invalid_token', description, scheme);
}
