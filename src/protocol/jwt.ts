import { LIMITS } from './limits.js';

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

export const ID_JAG_TYPE = 'oauth-id-jag+jwt';
export const CLIENT_ASSERTION_TYPE = 'client-authentication+jwt';

/** A JWT's `typ`, in the one spelling of those that RFC 7515 §4.1.9 allows. */
export function typeOf({ typ }: { typ?: unknown }): string | undefined {
  return typeof typ === 'string' ? typ.toLowerCase().replace(/^application\//, '') : undefined;
}

const TYPES = [
  ACCESS_TOKEN_TYPE,
  ID_JAG_TYPE,
  CLIENT_ASSERTION_TYPE,
  'dpop+jwt',
  'logout+jwt',
  'secevent+jwt',
  'oauth-authz-req+jwt',
];

/** Whether a JWT says that it was made for one purpose, and so is no plain assertion (RFC 8725 §3.11). */
export const isOtherToken = (type: string | undefined): boolean => TYPES.includes(type ?? '');

/** RFC 9068 §3 needs an `aud` even where no resource was named. No resource can have a fragment, so none is this. */
export function unboundAudience(issuer: string): string {
  return `${issuer}#unbound`;
}

/** Whether a JWK is small enough to work with. The time that RSA takes grows much faster than its numbers do. */
export function isOfBoundedSize({ n, e }: { n?: unknown; e?: unknown }): boolean {
  const fits = (number: unknown, bits: number): boolean =>
    number === undefined || (typeof number === 'string' && Buffer.byteLength(number, 'base64url') * 8 <= bits);
  return fits(n, LIMITS.rsaModulusBits) && fits(e, LIMITS.rsaExponentBits);
}

/** What jose found wrong with a claim, in words for whoever signed it. */
export function claimProblem({ claim, reason, code }: { claim: string; reason: string; code: string }): string {
  if (reason === 'missing') return `${claim} is missing`;
  if (reason !== 'check_failed' || !['exp', 'nbf', 'iat'].includes(claim)) return `${claim} is wrong`;
  const side = code === 'ERR_JWT_EXPIRED' ? 'past' : 'future';
  return `${claim} is too far in the ${side}. Clocks may differ by ${CLOCK_TOLERANCE_SECONDS} seconds`;
}
