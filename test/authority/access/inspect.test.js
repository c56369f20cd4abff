import { expect } from 'chai';
import { createAuthority, MemoryStore } from 'grantwell';
import { setUp } from '../../support/authority.js';
import { travel } from '../../support/clock.js';
import { expectRefusal } from '../../support/http.js';
import { rsaKey } from '../../support/openid.js';
import { CALLBACK, CLIENT, DEVICE } from '../../support/provider.js';
import { intercepted, onEveryStore } from '../../support/stores.js';

async function start(store, options) {
  const writes = [];
  const app = await setUp(
    {
      store: intercepted(
        (method, _args, proceed) => (/get|list/.test(method) || writes.push(method), proceed()),
        store,
      ),
      signingKeys: [rsaKey()],
      accessTokenFormat: 'opaque',
      openid: { userClaims: () => ({}), currentSession: () => ({}) },
      ...options,
    },
    { grant_types: [...CLIENT.grant_types, DEVICE], scope: 'openid read' },
  );
  const { authority, client } = app;
  const { accessToken, refreshToken, params } = await app.redeem(
    await app.code({ scope: 'openid read', claims: { team: 't1' } }),
  );
  const { deviceCode, userCode } = await authority.devices.start({ client });
  const { key: apiKey } = await authority.apiKeys.create(client.client_id);
  const held = { accessToken, refreshToken, code: await app.code(), apiKey, deviceCode, userCode };
  return { ...app, writes, held, idToken: params.id_token };
}

onEveryStore('inspect', (open) => {
  it('knows each kind as it is pasted, writes nothing, and says when it was revoked', async () => {
    const { authority, client, user, held, idToken, writes } = await start(await open());
    const { client_id: clientId, client_secret: clientSecret } = client;
    writes.length = 0;
    for (const [kind, token] of Object.entries({ ...held, idToken, clientSecret })) {
      for (const pasted of [token, ` "Bearer ${token}"\r\n`])
        expect(await authority.inspect(pasted), kind)
          .to.include({ kind, active: true, clientId })
          .and.not.have.property('reason');
    }
    expect(writes).to.deep.equal([]);
    const { grantId, expiresAt } = await authority.verifyToken(held.accessToken);
    const facts = { userId: user.id, grantId, scope: ['openid', 'read'], claims: { team: 't1' } };
    expect(await authority.inspect(held.accessToken)).to.deep.include({ ...facts, expiresAt });
    expect(await authority.inspect(held.refreshToken)).to.deep.include(facts);

    for (const kind of ['accessToken', 'refreshToken', 'code', 'apiKey']) {
      await authority.revokeToken(held[kind]);
      expect(await authority.inspect(held[kind])).to.include({ kind, active: false, reason: 'revoked' });
    }
  });
});

describe('inspect', () => {
  it('agrees with what a use would meet, and ends no grant for a token that was used before', async () => {
    const { authority, client, held, redeem, refresh, works, idToken } = await start(new MemoryStore());
    const reasonOf = async (token) => (await authority.inspect(token)).reason;
    const [redeemed, rotated] = [await redeem(held.code), await refresh(held)];
    expect(await reasonOf(held.refreshToken)).to.equal(undefined);
    travel(61);
    expect([await reasonOf(held.code), await reasonOf(held.refreshToken)]).to.deep.equal(['reused', 'reused']);
    expect([await works(redeemed), await works(rotated)]).to.deep.equal([true, true]);

    await authority.clients.update(client.client_id, { grant_types: ['authorization_code'] });
    expect(await reasonOf(rotated.refreshToken)).to.equal('grantType');
    await authority.revokeAll({ clientId: client.client_id });
    for (const token of [rotated.accessToken, rotated.refreshToken, held.deviceCode])
      expect(await reasonOf(token)).to.equal('revoked');
    travel(3600);
    expect(await authority.inspect(rotated.accessToken)).to.deep.equal({
      kind: 'accessToken',
      active: false,
      reason: 'unknown',
    });
    expect(await authority.inspect(idToken)).to.include({ kind: 'idToken', active: false });
  });

  it('knows a JWT, a registration token and a declared secret, and nothing else', async () => {
    const declared = { ...CLIENT, client_id: 'own', client_secret: 'short' };
    const { authority, held } = await start(new MemoryStore(), { accessTokenFormat: 'jwt', clients: [declared] });
    const { registration_access_token } = await authority.registrations.create({
      metadata: { redirect_uris: [CALLBACK] },
    });
    const kinds = await Promise.all([held.accessToken, registration_access_token, 'short'].map(authority.inspect));
    expect(kinds.map(({ kind }) => kind)).to.deep.equal(['accessToken', 'registrationToken', 'clientSecret']);
    for (const text of ['', ' ', 'Bearer', '__proto__', '\0', '\ud800', 'x'.repeat(100_000)])
      expect(await authority.inspect(text)).to.deep.equal({ active: false, reason: 'unknown' });
  });

  it('does not call a token revoked whose client only another process declares, nor one unknown while the store is down', async () => {
    const [store, client] = [new MemoryStore(), { ...CLIENT, client_id: 'own', client_secret: 'short' }];
    const { accessToken } = await (await setUp({ store, clients: [client] })).issue({ client });
    const script = (own) => createAuthority({ issuer: 'https://auth.example', store: own }).inspect(accessToken);
    expect(await script(store)).to.include({ reason: 'unknownClient', clientId: 'own' });
    await expectRefusal(script(intercepted(() => Promise.reject(new Error('down')))), 'temporarily_unavailable');
  });
});
