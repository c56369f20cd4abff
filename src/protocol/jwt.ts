/** Asymmetric algorithms only: never `none`, and never an HMAC that a public key could be passed off as the key for. */
export const SIGNING_ALGORITHMS = [
  'ES256',
  'ES384',
  'ES512',
  'PS256',
  'PS384',
  'PS512',
  'RS256',
  'RS384',
  'RS512',
  'EdDSA',
  'Ed25519',
];

/** How far a client's clock may be from ours. */
export const CLOCK_TOLERANCE_SECONDS = 30;

/** RFC 9068 §2.1. */
export const ACCESS_TOKEN_TYPE = 'at+jwt';

/** RFC 9068 §3 needs an `aud` even where no resource was named. No resource can have a fragment, so none is this. */
export function unboundAudience(issuer: string): string {
  return `${issuer}#unbound`;
}
