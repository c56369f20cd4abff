import { challenge } from '../protocol/challenge.js';
import { SIGNING_ALGORITHMS } from '../protocol/jwt.js';
import type { Findings } from '../protocol/reasons.js';
import type { Refusal } from '../protocol/refusals.js';

/** Why a request may not reach the route (RFC 6750 §3.1). A class, so that no user or token can be taken for one. */
export class Denial {
  /** The token's holders, for the `refused` event. */
  about?: Findings;

  constructor(
    /** Absent when the request had no token at all. */
    readonly refusal: Refusal | undefined,
    readonly scheme: 'Bearer' | 'DPoP' = 'Bearer',
    readonly status = refusal?.status ?? 401,
  ) {}

  of({ clientId, userId, grantId, reason }: Findings): this {
    this.about = { clientId, userId, grantId, reason };
    return this;
  }

  /** The `WWW-Authenticate` value. `resourceMetadata` is that of RFC 9728 §5.1. */
  challenge(realm: string, scope: readonly string[], resourceMetadata?: string): string {
    return challenge(this.scheme, {
      realm,
      scope: scope.join(' '),
      error: this.refusal?.code,
      error_description: this.refusal?.description,
      algs: this.scheme === 'DPoP' ? SIGNING_ALGORITHMS.join(' ') : undefined,
      resource_metadata: resourceMetadata,
    });
  }
}

export const NO_TOKEN = new Denial(undefined);
