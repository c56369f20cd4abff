import { createPrivateKey, createPublicKey, KeyObject, type JsonWebKey } from 'node:crypto';
import { calculateJwkThumbprint, SignJWT } from 'jose';
import { demand } from '../../base/misuse.js';
import { decodeClaims } from '../../protocol/claims.js';
import { ACCESS_TOKEN_TYPE, unboundAudience } from '../../protocol/jwt.js';
import { randomText } from '../../protocol/secrets.js';
import { actorOf } from '../../protocol/token-exchange.js';
import { toEpochSeconds } from '../../protocol/tokens.js';
import { algorithmFor } from '../clients/keys.js';
import type { AuthorityOptions } from '../options.js';
import type { AccessTokenRecord } from '../storage/schema.js';

export interface Signer {
  sign(token: Omit<AccessTokenRecord, 'id'>): Promise<string>;
  publicKeys(): Promise<JsonWebKey[]>;
}

type GivenKey = NonNullable<AuthorityOptions['signingKeys']>[number];

function toPrivateKey(given: GivenKey): KeyObject | undefined {
  if (given instanceof KeyObject) return given.type === 'private' ? given : undefined;
  try {
    return createPrivateKey(typeof given === 'string' ? given : { key: given, format: 'jwk' });
  } catch {
    // The parser's error may quote the key.
    return undefined;
  }
}

function readKey(given: GivenKey): { key: KeyObject; alg: string; published: Promise<JsonWebKey & { kid: string }> } {
  const key = toPrivateKey(given);
  const alg = key && algorithmFor(key);
  demand(key && alg, '"signingKeys" must be private keys: RSA of 2048 bits or more, P-256, P-384, P-521 or Ed25519.');
  const jwk = createPublicKey(key).export({ format: 'jwk' });
  // A thumbprint names a key the same in every process, and a new key can never take an old one's name.
  return { key, alg, published: calculateJwkThumbprint(jwk).then((kid) => ({ ...jwk, kid, alg, use: 'sig' })) };
}

/** RFC 9068 §2. */
export function createSigner(issuer: string, given: readonly GivenKey[]): Signer {
  const keys = given.map(readKey);
  const [signing] = keys;
  demand(signing, '"signingKeys" needs at least one key.');

  return {
    publicKeys: () => Promise.all(keys.map(({ published }) => published)),

    async sign(token) {
      const { clientId, userId, scope, resource = [unboundAudience(issuer)], dpopKey, createdAt, expiresAt } = token;
      return new SignJWT({
        ...decodeClaims(token.claims),
        client_id: clientId,
        scope,
        act: actorOf(clientId, token.through),
        cnf: dpopKey && { jkt: dpopKey },
      })
        .setProtectedHeader({ typ: ACCESS_TOKEN_TYPE, alg: signing.alg, kid: (await signing.published).kid })
        .setIssuer(issuer)
        .setSubject(userId ?? clientId)
        .setAudience(resource.length === 1 ? String(resource[0]) : resource)
        .setJti(randomText(43))
        .setIssuedAt(toEpochSeconds(createdAt))
        .setExpirationTime(toEpochSeconds(expiresAt))
        .sign(signing.key);
    },
  };
}
