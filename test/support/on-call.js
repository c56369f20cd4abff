// The records that the way from a user to their sessions, and the note of a revoked token, add to format 1.
import { expect } from 'chai';
import { createAuthority } from 'grantwell';
import { ISSUER } from './everything.js';
import { rsaKey } from './openid.js';
import { CLIENT, SCOPES } from './provider.js';

const [user, client] = ['user-1', { ...CLIENT, client_id: 'web', client_secret: 'w'.repeat(32), scope: 'openid' }];

const openAuthority = (store) =>
  createAuthority({
    issuer: ISSUER,
    store,
    scopes: SCOPES,
    clients: [client],
    signingKeys: [rsaKey()],
    accessTokenFormat: 'opaque',
    openid: { userClaims: () => ({}), currentSession: () => ({ id: 'session-1' }) },
  });

export async function useOnCall(store) {
  const authority = openAuthority(store);
  const code = await authority.issueCode({ client, user, scope: 'openid', req: {} });
  const { accessToken, refreshToken } = await authority.redeemCode({ client, code });
  await authority.revokeToken(accessToken);
  return { secrets: { accessToken, refreshToken } };
}

export async function reuseOnCall(store, { secrets }) {
  const authority = openAuthority(store);
  expect(await authority.inspect(secrets.accessToken)).to.include({ reason: 'revoked', clientId: 'web' });
  expect((await authority.exportUser(user)).sessions).to.have.length(1);
  await authority.signOutEverywhere(user);
  expect(await authority.inspect(secrets.refreshToken)).to.include({ reason: 'revoked' });
}
