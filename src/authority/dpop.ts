import { calculateJwkThumbprint, EmbeddedJWK, jwtVerify, type JWTPayload } from 'jose';
import { OAuth2Error } from '../protocol/errors.js';
import { CLOCK_TOLERANCE_SECONDS, SIGNING_ALGORITHMS } from '../protocol/jwt.js';
import { keyOf, sha256 } from '../protocol/secrets.js';
import { isText } from '../protocol/values.js';
import type { Records } from './records.js';

const PROOF_SECONDS = 60;

export interface ProofRequest {
  /** The `DPoP` header. Node.js joins two with a comma, which no JWT has, so two are refused. */
  proof: string;
  method: string;
  /** The addresses under which the client may know this request. */
  urls: readonly string[];
  /** The token that the proof comes with, at an API. */
  accessToken?: string;
}

export function invalidProof(description: string): OAuth2Error {
  return new OAuth2Error(description, 'invalid_dpop_proof');
}

/** Normalised, and without query and fragment. */
function target(url: unknown): string | undefined {
  if (typeof url !== 'string' || !URL.canParse(url)) return undefined;
  const { origin, pathname } = new URL(url);
  return origin + pathname;
}

async function verifySignature(proof: string): Promise<{ claims: JWTPayload; thumbprint: string }> {
  try {
    // EmbeddedJWK refuses a private key.
    const { payload, protectedHeader } = await jwtVerify(proof, EmbeddedJWK, {
      typ: 'dpop+jwt',
      algorithms: SIGNING_ALGORITHMS,
      maxTokenAge: PROOF_SECONDS,
      clockTolerance: CLOCK_TOLERANCE_SECONDS,
    });
    return { claims: payload, thumbprint: await calculateJwkThumbprint(protectedHeader.jwk ?? {}) };
  } catch {
    throw invalidProof('The DPoP proof is malformed, wrongly signed or out of date');
  }
}

/** Checks a proof (RFC 9449 §4.3), spends its `jti` (§11.1), and returns its key's thumbprint. */
export async function verifyProof(
  records: Records,
  { proof, method, urls, accessToken }: ProofRequest,
): Promise<string> {
  const { claims, thumbprint } = await verifySignature(proof);
  const { jti, htm, htu, ath, iat = 0 } = claims;

  if (!isText(jti)) throw invalidProof('The DPoP proof has no jti');
  if (htm !== method) throw invalidProof('The DPoP proof is for another method');
  if (!target(htu) || !urls.map(target).includes(target(htu)))
    throw invalidProof('The DPoP proof is for another address');
  if (accessToken !== undefined && ath !== sha256(accessToken))
    throw invalidProof('The DPoP proof is for another token');

  const expiresAt = Math.ceil(iat + PROOF_SECONDS + 2 * CLOCK_TOLERANCE_SECONDS) * 1000;
  if (!(await records.insert('nonces', { id: keyOf('dpop', thumbprint, jti), expiresAt }))) {
    throw invalidProof('The DPoP proof was used before');
  }
  return thumbprint;
}
