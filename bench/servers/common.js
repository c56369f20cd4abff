import { createHash, randomBytes } from 'node:crypto';

export const CLIENT = {
  id: 'bench',
  secret: 'a-client-secret-of-more-than-thirty-two-characters',
  redirectUri: 'https://app.example/cb',
  grants: ['authorization_code', 'refresh_token', 'client_credentials'],
};
/** As one brought over from another server may have. Only Grantwell stores it in another way. */
export const SHORT_CLIENT = { id: 'short', secret: 'short-secret' };
/** Authenticates with `private_key_jwt`. A server gets its public key as `clientKey`. */
export const KEY_CLIENT = { id: 'signer' };
export const USER = { id: 'user' };
export const VERIFIER = 'v'.repeat(43);

export const sha256 = (text) => createHash('sha256').update(text).digest('base64url');
export const randomToken = () => randomBytes(32).toString('base64url');

/** The API route, the same behind every guard. */
export const api = (req, res) => res.json({ ok: true });
