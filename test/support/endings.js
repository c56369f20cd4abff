// The kinds and fields that passes, retired keys and the way from a hint to its session add to format 1.
import { expect } from 'chai';
import { createAuthority, endpoint } from 'grantwell';
import { travel } from './clock.js';
import { ISSUER } from './everything.js';
import { expectRefusal, send, serve } from './http.js';
import { CLIENT, DEVICE, EXCHANGE, SCOPES } from './provider.js';

const [DAY, user] = [86_400, 'user-1'];
const [web, gateway] = ['web', 'gateway'].map((client_id) => ({
  ...CLIENT,
  client_id,
  client_secret: 'w'.repeat(32),
  scope: 'openid read',
  grant_types: [...CLIENT.grant_types, DEVICE, EXCHANGE],
}));

const openAuthority = (store) =>
  createAuthority({
    issuer: ISSUER,
    store,
    scopes: SCOPES,
    clients: [web, gateway],
    keySecret: 'k'.repeat(32),
    keyRotationSeconds: DAY,
    openid: { userClaims: () => ({}), currentSession: () => ({ id: 'session-1' }) },
    authorizeExchange: () => true,
  });

export async function useEndings(store) {
  const authority = openAuthority(store);
  const code = await authority.issueCode({ client: web, user, scope: 'openid read', req: {} });
  const { refreshToken, params } = await authority.redeemCode({ client: web, code });
  let tokens = { refreshToken };
  for (let count = 0; count < 8; count++) {
    travel(DAY / 2);
    tokens = await authority.refresh({ client: web, refreshToken: tokens.refreshToken });
  }
  const exchanged = await authority.exchangeToken({ client: gateway, subjectToken: tokens.accessToken });

  const { deviceCode } = await authority.devices.start({ client: web });
  await expectRefusal(authority.redeemDeviceCode({ client: web, deviceCode }), 'authorization_pending');
  const pushed = await authority.pushedRequests.create({
    client: web,
    params: { response_type: 'code' },
    resource: [],
  });
  await authority.pushedRequests.get({ clientId: 'web', ...pushed });
  return {
    secrets: {
      hint: params.id_token,
      accessToken: tokens.accessToken,
      exchangedToken: exchanged.accessToken,
      deviceCode,
      pushed,
    },
  };
}

export async function reuseEndings(store, { secrets }) {
  const authority = openAuthority(store);
  const good = () =>
    Promise.all(
      [secrets.accessToken, secrets.exchangedToken].map(async (token) => Boolean(await authority.verifyToken(token))),
    );
  expect(await good()).to.deep.equal([true, true]);
  await authority.revokeAll({ user, clientId: 'gateway' });
  expect(await good()).to.deep.equal([true, false]);

  const url = await serve(() =>
    endpoint.logout(authority, { signOut() {}, render: ({ step }, req, res) => res.end(step) }),
  );
  await send(url, { form: { id_token_hint: secrets.hint } });
  expect(await good()).to.deep.equal([false, false]);

  travel(400);
  await expectRefusal(
    authority.redeemDeviceCode({ client: web, deviceCode: secrets.deviceCode }),
    'authorization_pending',
  );
  expect((await authority.pushedRequests.get({ clientId: 'web', ...secrets.pushed })).params).to.include({
    response_type: 'code',
  });
}
