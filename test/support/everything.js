import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { createAuthority } from 'grantwell';
import { SignJWT } from 'jose';
import { pkce } from './http.js';
import { CALLBACK, CLIENT, DEVICE, SCOPES } from './provider.js';

export const ISSUER = 'https://auth.example';
export const RESOURCE = 'https://api.example/notes';

export const openAuthority = (store) =>
  createAuthority({ issuer: ISSUER, store, scopes: SCOPES, resources: [RESOURCE] });

/** Leaves a record of every kind in the store, and returns the secrets that go with them. */
export async function useEverything(store) {
  const authority = openAuthority(store);
  const user = 'user-1';
  const client = await authority.clients.create({
    ...CLIENT,
    client_id: 'app',
    owner: user,
    grant_types: [...CLIENT.grant_types, DEVICE],
  });
  const shortSecret = 'short, chosen by a person';
  await authority.clients.create({ ...CLIENT, client_id: 'legacy', client_secret: shortSecret });
  await authority.clients.authenticate({ clientId: 'legacy', secret: shortSecret });

  const { publicKey, privateKey } = generateKeyPairSync('ed25519');
  const jwks = { keys: [publicKey.export({ format: 'jwk' })] };
  await authority.clients.create({
    ...CLIENT,
    client_id: 'signer',
    token_endpoint_auth_method: 'private_key_jwt',
    jwks,
  });
  const assertion = await new SignJWT({ iss: 'signer', sub: 'signer', aud: ISSUER, jti: randomUUID() })
    .setProtectedHeader({ alg: 'EdDSA' })
    .setExpirationTime('5m')
    .sign(privateKey);
  await authority.clients.authenticate({ assertion });

  const { code_verifier: codeVerifier, challenge } = pkce();
  const approval = {
    client,
    user,
    scope: 'read',
    resource: [RESOURCE],
    codeChallenge: challenge.code_challenge,
    codeChallengeMethod: 'S256',
  };
  const spentCode = await authority.issueCode(approval);
  const first = await authority.redeemCode({ client, code: spentCode, codeVerifier });
  const second = await authority.refresh({ client, refreshToken: first.refreshToken });
  const device = await authority.devices.start({ client });
  const registered = await authority.registrations.create({ metadata: { redirect_uris: [CALLBACK] } });
  const request = { type: 'code', clientID: 'app' };

  const secrets = {
    clientSecret: client.client_secret,
    shortSecret,
    assertion,
    codeVerifier,
    spentCode,
    code: await authority.issueCode(approval),
    rotatedRefreshToken: first.refreshToken,
    refreshToken: second.refreshToken,
    accessToken: second.accessToken,
    clientToken: (await authority.issueClientToken({ client })).accessToken,
    apiKey: (await authority.apiKeys.create('app', { scope: 'read' })).key,
    deviceCode: device.deviceCode,
    userCode: device.userCode.replace('-', ''),
    registrationToken: registered.registration_access_token,
    transaction: await authority.transactions.create({ client, req: request, redirectURI: CALLBACK, userId: user }),
    requestUri: (
      await authority.pushedRequests.create({
        client,
        params: { response_type: 'code', client_secret: client.client_secret },
        resource: [],
      })
    ).requestUri,
  };
  return { authority, client, secrets, registeredId: registered.client_id };
}
