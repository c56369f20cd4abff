import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { expect } from 'chai';
import * as grantwell from 'grantwell';
import { SignJWT } from 'jose';
import { expectRefusal, pkce } from './http.js';
import { CALLBACK, CLIENT, DEVICE, SCOPES } from './provider.js';

export const ISSUER = 'https://auth.example';
export const RESOURCE = 'https://api.example/notes';

const openAuthority = (store, build = grantwell) =>
  build.createAuthority({ issuer: ISSUER, store, scopes: SCOPES, resources: [RESOURCE] });

/** Leaves a record of every kind that needs no further option, and returns the secrets that go with them. */
export async function useEverything(store, build) {
  const authority = openAuthority(store, build);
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

/** Uses all that `useEverything` left. */
export async function reuseEverything(store, { secrets, registeredId }, build) {
  const authority = openAuthority(store, build);
  const client = await authority.clients.authenticate({ clientId: 'app', secret: secrets.clientSecret });
  await authority.clients.authenticate({ clientId: 'legacy', secret: secrets.shortSecret });
  await expectRefusal(authority.clients.authenticate({ assertion: secrets.assertion }), 'invalid_client');
  expect((await authority.clients.list()).items).to.have.length(4);
  expect((await authority.clients.list({ owner: 'user-1' })).items).to.deep.equal([client]);
  expect(await authority.registrations.get({ clientId: registeredId, token: secrets.registrationToken })).to.include({
    client_id: registeredId,
  });

  expect(await authority.verifyToken(secrets.accessToken)).to.deep.include({
    userId: 'user-1',
    scope: ['read'],
    resource: [RESOURCE],
  });
  expect(await authority.verifyToken(secrets.clientToken)).to.include({ clientId: 'app', userId: undefined });
  expect(await authority.apiKeys.verify(secrets.apiKey)).to.deep.include({ scope: ['read'] });
  expect(await authority.hasConsent({ client, user: 'user-1', scope: 'read', resource: [RESOURCE] })).to.equal(true);
  expect(await authority.transactions.get(secrets.transaction)).to.deep.include({ client, userId: 'user-1' });
  expect((await authority.pushedRequests.spend({ clientId: 'app', requestUri: secrets.requestUri })).params).to.include(
    { response_type: 'code' },
  );

  const { id } = await authority.devices.find({ userCode: secrets.userCode, user: 'user-1' });
  await authority.devices.decide({ id, user: 'user-1', allow: true });
  const device = await authority.redeemDeviceCode({ client, deviceCode: secrets.deviceCode });
  const redeemed = await authority.redeemCode({ client, code: secrets.code, codeVerifier: secrets.codeVerifier });

  const refreshed = await authority.refresh({ client, refreshToken: secrets.refreshToken });
  await expectRefusal(authority.refresh({ client, refreshToken: secrets.rotatedRefreshToken }), 'invalid_grant');
  expect(await authority.verifyToken(refreshed.accessToken)).to.equal(undefined);

  expect(await authority.verifyToken(redeemed.accessToken)).to.include({ userId: 'user-1' });
  await authority.revokeAll({ user: 'user-1' });
  expect(
    await Promise.all([redeemed, device].map(({ accessToken }) => authority.verifyToken(accessToken))),
  ).to.deep.equal([undefined, undefined]);
}
