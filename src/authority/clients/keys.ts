import { createPublicKey, type JsonWebKey, type KeyObject } from 'node:crypto';
import { compact, isObject } from '../../protocol/values.js';
import { invalidMetadata, isAbsent, readText } from './fields.js';

const MOST_KEYS = 10;

/** The signing algorithm that suits a key, or `undefined` if none that we allow does. */
export function algorithmFor(key: KeyObject): string | undefined {
  const { modulusLength = 0, namedCurve = '' } = key.asymmetricKeyDetails ?? {};
  if (key.asymmetricKeyType === 'rsa') return modulusLength >= 2048 ? 'RS256' : undefined;
  if (key.asymmetricKeyType === 'ed25519') return 'EdDSA';
  const curves: Partial<Record<string, string>> = { prime256v1: 'ES256', secp384r1: 'ES384', secp521r1: 'ES512' };
  return curves[namedCurve];
}

function toPublicJwk(source: Parameters<typeof createPublicKey>[0]): JsonWebKey {
  let key: KeyObject;
  try {
    key = createPublicKey(source);
  } catch {
    throw invalidMetadata('A key could not be read as a public key');
  }
  if (!algorithmFor(key))
    throw invalidMetadata('A key must be RSA of 2048 bits or more, P-256, P-384, P-521 or Ed25519');
  return key.export({ format: 'jwk' });
}

function readJwk(jwk: unknown): JsonWebKey {
  if (!isObject(jwk) || 'd' in jwk) throw invalidMetadata('jwks must hold public keys only');
  const labels = compact({ kid: readText(jwk, 'kid'), alg: readText(jwk, 'alg'), use: readText(jwk, 'use') });
  return { ...toPublicJwk({ key: jwk, format: 'jwk' }), ...labels };
}

/** A client's public keys, from `public_key` or `jwks`. A `jwks_uri` is never fetched. */
export function readKeys({ jwks, public_key: pem }: Record<string, unknown>): { keys: JsonWebKey[] } | undefined {
  if (!isAbsent(pem)) {
    if (typeof pem !== 'string' || pem.includes('PRIVATE KEY'))
      throw invalidMetadata('public_key must be a public key in PEM');
    return { keys: [toPublicJwk(pem)] };
  }
  if (isAbsent(jwks)) return undefined;
  if (!isObject(jwks) || !Array.isArray(jwks.keys) || jwks.keys.length === 0 || jwks.keys.length > MOST_KEYS) {
    throw invalidMetadata(`jwks must have from 1 to ${MOST_KEYS} keys`);
  }
  return { keys: jwks.keys.map(readJwk) };
}
