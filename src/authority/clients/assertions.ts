/** JWTs that a client signs, to authenticate or as a grant (RFC 7523 §3). */
import { decodeJwt, decodeProtectedHeader, errors, jwtVerify, type JWK, type JWTPayload } from 'jose';
import { trace } from '../../base/trace.js';
import { isText } from '../../base/values.js';
import type { OAuth2Error } from '../../protocol/errors.js';
import { CLOCK_TOLERANCE_SECONDS, claimProblem, isOfBoundedSize, SIGNING_ALGORITHMS } from '../../protocol/jwt.js';
import { LIMITS } from '../../protocol/limits.js';
import { keyOf } from '../../protocol/secrets.js';
import type { Context } from '../context.js';
import type { ClientRecord } from '../storage/schema.js';

/** Also bounds how long each `jti` must be remembered. */
const LONGEST_SECONDS = 3600;

export interface Expected {
  subject?: string;
  audiences?: readonly string[];
  /** Makes the error for an assertion that the client did sign. Only its signer learns what is wrong with it. */
  refuse: (description: string) => OAuth2Error;
}

export interface Assertion {
  claims: JWTPayload & { sub: string };
  /** Throws unless this is its first use. */
  spend(): Promise<void>;
}

const isOfBoundedLength = (assertion: unknown): assertion is string =>
  isText(assertion) && assertion.length <= LIMITS.signedLength;

/** Whose keys to try. Nothing about it is verified. */
export function claimedIssuer(assertion: string | undefined): string | undefined {
  try {
    const issuer = isOfBoundedLength(assertion) ? decodeJwt(assertion).iss : undefined;
    return isText(issuer) ? issuer : undefined;
  } catch {
    return undefined;
  }
}

async function signedClaims(
  { settings }: Context,
  client: ClientRecord,
  assertion: string,
  { subject, audiences = [], refuse }: Expected,
): Promise<JWTPayload | undefined> {
  for (const key of client.metadata.jwks?.keys.filter(isOfBoundedSize) ?? []) {
    try {
      const { kid } = decodeProtectedHeader(assertion);
      if (kid !== undefined && key.kid !== undefined && kid !== key.kid) continue;
      const { payload } = await jwtVerify(assertion, { ...key } as JWK, {
        algorithms: SIGNING_ALGORITHMS,
        issuer: client.id,
        subject,
        audience: [settings.issuer, settings.tokenEndpoint, ...audiences],
        requiredClaims: ['exp'],
        clockTolerance: CLOCK_TOLERANCE_SECONDS,
      });
      return payload;
    } catch (error) {
      // jose looks at the claims only once the signature is good.
      if (error instanceof errors.JWTClaimValidationFailed || error instanceof errors.JWTExpired) {
        const advice = error.claim === 'aud' ? `. It must be ${settings.issuer}` : '';
        throw refuse(`The assertion's ${claimProblem(error)}${advice}`);
      }
      trace('assertion from %j refused: %s', client.id, (error as Error).message);
    }
  }
  return undefined;
}

/** A good assertion by this client, or `undefined` if the client did not sign it. */
export async function verifyAssertion(
  context: Context,
  client: ClientRecord,
  assertion: string,
  expected: Expected,
): Promise<Assertion | undefined> {
  const claims = isOfBoundedLength(assertion) && (await signedClaims(context, client, assertion, expected));
  if (!claims) return undefined;

  const { refuse } = expected;
  const { jti, sub, exp = Infinity } = claims;
  if (!isText(jti) || !isText(sub)) throw refuse('The assertion needs a jti and a sub, each a string');
  if (exp > Date.now() / 1000 + LONGEST_SECONDS + CLOCK_TOLERANCE_SECONDS) {
    throw refuse("The assertion's exp is more than an hour away");
  }

  return {
    claims: { ...claims, sub },
    async spend() {
      // Twice the tolerance, in case another process's clock is behind.
      const expiresAt = Math.ceil(exp + 2 * CLOCK_TOLERANCE_SECONDS) * 1000;
      if (await context.records.insert('nonces', { id: keyOf('assertion', client.id, jti), expiresAt })) return;
      throw refuse("The assertion's jti was used before. Sign a new assertion for each request");
    },
  };
}
