import { refused } from './refusals.js';
import { sameDigest, sha256 } from './secrets.js';

const SHA256_DIGEST = /^[\w-]{43}$/;
/** RFC 7636 §4.1. */
const VERIFIER = /^[\w.~-]{43,128}$/;

const badChallenge = (words: string): Error => refused('badChallenge', { words });
const badVerifier = (words: string): Error => refused('badVerifier', { words });

/**
 * Checks an authorization request's PKCE parameters (RFC 7636 §4.4.1), and throws `invalid_request` unless they are
 * a well-formed S256 challenge. Both may be absent only with `required: false`.
 */
export function checkCodeChallenge(
  { codeChallenge, codeChallengeMethod }: { codeChallenge?: string; codeChallengeMethod?: string },
  { required = true }: { required?: boolean } = {},
): void {
  if (!codeChallenge) {
    if (required || codeChallengeMethod) throw refused('missingChallenge', { name: 'code_challenge' });
    return;
  }
  // An absent method means `plain` (§4.3), which shows the verifier to whoever sees the request.
  if (codeChallengeMethod !== 'S256') throw badChallenge('code_challenge_method must be S256');
  if (!SHA256_DIGEST.test(codeChallenge)) throw badChallenge('code_challenge must be 43 base64url characters');
}

/**
 * Checks a token request's verifier against the challenge stored with the code (RFC 7636 §4.6), and throws
 * `invalid_grant` unless they belong together. Call it for every code, with or without a challenge.
 */
export function checkCodeVerifier({
  codeChallenge,
  codeVerifier,
}: {
  codeChallenge?: string | null;
  codeVerifier?: string;
}): void {
  if (!codeChallenge) {
    // Someone stripped the challenge from the request: the downgrade of RFC 9700 §4.8.
    if (codeVerifier) throw badVerifier('code_verifier was sent for a code that had no code_challenge');
    return;
  }
  if (!codeVerifier || !VERIFIER.test(codeVerifier)) {
    throw badVerifier('code_verifier must be 43 to 128 unreserved characters');
  }
  if (!sameDigest(sha256(codeVerifier), codeChallenge)) throw badVerifier('code_verifier does not match');
}
