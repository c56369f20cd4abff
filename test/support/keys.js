import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { calculateJwkThumbprint, SignJWT, UnsecuredJWT } from 'jose';

export const client_assertion_type = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';

export const now = () => Math.floor(Date.now() / 1000);

export async function newKey() {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const jwk = publicKey.export({ format: 'jwk' });

  /** Signs as asked, even with no algorithm, or with the public key as an HMAC secret. */
  function sign(claims, header) {
    const payload = { jti: randomUUID(), iat: now(), ...claims };
    if (header?.alg === 'none')
      return `${Buffer.from(JSON.stringify(header)).toString('base64url')}.${new UnsecuredJWT(payload).encode().split('.')[1]}.`;
    const key = header?.alg === 'HS256' ? Buffer.from(publicKey.export({ type: 'spki', format: 'pem' })) : privateKey;
    return new SignJWT(payload).setProtectedHeader({ alg: 'ES256', ...header }).sign(key);
  }
  const proof = (htm, htu, claims, header) => sign({ htm, htu, ...claims }, { typ: 'dpop+jwt', jwk, ...header });
  return { publicKey, privateKey, jwk, sign, proof, thumbprint: await calculateJwkThumbprint(jwk) };
}
