/** JWTs that a client signs, to authenticate or as a grant (RFC 7523 §3). */
import { decodeJwt, decodeProtectedHeader, jwtVerify, type JWK, type JWTPayload } from 'jose';
import { CLOCK_TOLERANCE_SECONDS, SIGNING_ALGORITHMS } from '../protocol/jwt.js';
import { keyOf } from '../protocol/secrets.js';
import { trace } from '../protocol/trace.js';
import { isText } from '../protocol/values.js';
import type { Context } from './context.js';
import type { ClientRecord } from './schema.js';

/** Also bounds how long each `jti` must be remembered. */
const LONGEST_SECONDS = 3600;

interface Expected {
  subject?: string;
  audiences?: readonly string[];
}

/** Whose keys to try. Nothing about it is verified. */
export function claimedIssuer(assertion: string | undefined): string | undefined {
  try {
    return assertion ? decodeJwt(assertion).iss : undefined;
  } catch {
    return undefined;
  }
}

async function verifiedClaims(
  { settings }: Context,
  client: ClientRecord,
  assertion: string,
  { subject, audiences = [] }: Expected,
): Promise<JWTPayload | undefined> {
  for (const key of client.metadata.jwks?.keys ?? []) {
    try {
      const { kid } = decodeProtectedHeader(assertion);
      if (kid !== undefined && key.kid !== undefined && kid !== key.kid) continue;
      const { payload } = await jwtVerify(assertion, { ...key } as JWK, {
        algorithms: SIGNING_ALGORITHMS,
        issuer: client.id,
        subject,
        audience: [settings.issuer, settings.tokenEndpoint, ...audiences],
        requiredClaims: ['exp', 'jti', 'sub'],
        clockTolerance: CLOCK_TOLERANCE_SECONDS,
      });
      return payload;
    } catch (error) {
      trace('assertion from %j refused: %s', client.id, (error as Error).message);
    }
  }
  return undefined;
}

/** The claims of a good assertion by this client, which then never works again. */
export async function spendAssertion(
  context: Context,
  client: ClientRecord,
  assertion: string,
  expected: Expected = {},
): Promise<(JWTPayload & { sub: string }) | undefined> {
  const claims = await verifiedClaims(context, client, assertion, expected);
  const { jti, sub, exp = Infinity } = claims ?? {};
  if (!isText(jti) || !isText(sub) || exp > Date.now() / 1000 + LONGEST_SECONDS + CLOCK_TOLERANCE_SECONDS)
    return undefined;

  // Twice the tolerance, in case another process's clock is behind.
  const expiresAt = Math.ceil(exp + 2 * CLOCK_TOLERANCE_SECONDS) * 1000;
  const isFirstUse = await context.records.insert('nonces', { id: keyOf('assertion', client.id, jti), expiresAt });
  return isFirstUse ? { ...claims, sub } : undefined;
}
