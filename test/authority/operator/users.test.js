import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { createAuthority, MemoryStore } from 'grantwell';
import { decodeJwt } from 'jose';
import { setUp } from '../../support/authority.js';
import { eventually, travel } from '../../support/clock.js';
import { EMPTY_STORES } from '../../support/dumps.js';
import { failure, sha256 } from '../../support/http.js';
import { backChannel, relyingParty, startOpenId } from '../../support/openid.js';
import { needs } from '../../support/programs.js';
import { CLIENT, DEVICE, EXCHANGE } from '../../support/provider.js';
import { intercepted } from '../../support/stores.js';

const grants = [...CLIENT.grant_types, DEVICE, EXCHANGE];

/** A user with three sessions, of which one has ended and one is shared with a neighbour, and one of everything else. */
async function start(store) {
  const [{ heard, backchannel_logout_uri }, user] = [await backChannel(), randomUUID()];
  const app = await startOpenId(
    { store, grants, authorizeExchange: () => true, policy: () => true },
    { client: { backchannel_logout_uri, grant_types: grants } },
  );
  const { authority, client, url } = app;
  const signIn = async (browser, as, scope = 'openid') => (
    await browser.logIn(undefined, as),
    browser.signIn({ scope })
  );
  await signIn(relyingParty(url, client), user);
  await app.endSession();
  await eventually(() => heard.pop());
  const offline = await signIn(relyingParty(url, client), user, 'openid offline_access read');
  const online = await signIn(app, user);
  await app.authorize({ scope: 'read' });
  await app.authorize({ scope: 'admin' });
  const neighbour = await signIn(app, 'neighbour');
  await authority.exchangeToken({ client: await app.addClient(), subjectToken: offline.access_token });
  const { userCode } = await authority.devices.start({ client });
  await authority.devices.decide({ id: (await authority.devices.find({ userCode, user })).id, user, allow: true });
  const works = ({ access_token }) => authority.verifyToken(access_token).then(Boolean);
  const told = () => heard.map(({ logout_token }) => decodeJwt(logout_token)).map(({ sub, sid }) => `${sub} ${sid}`);
  return {
    ...app,
    user,
    offline,
    online,
    neighbour,
    works,
    told,
    sids: [offline, online].map(({ claims }) => `${user} ${claims.sid}`),
  };
}

/** Each record that a dump has, with its kind in its text. */
const RECORDS = {
  mongo: (data) =>
    Object.entries(data).flatMap(([kind, documents]) => documents.map((one) => JSON.stringify([kind, one]))),
  redis: (data) => Object.entries(data).map((entry) => JSON.stringify(entry)),
  postgres: ({ rows }) => rows.map((row) => JSON.stringify(row)),
};

describe('eraseUser', () => {
  for (const [name, program] of Object.entries({ mongo: 'mongod', redis: 'redis-server', postgres: 'postgres' })) {
    describe(`on ${name}`, () => {
      needs(program);
      for (const isRevoked of [false, true]) {
        it(`leaves their id only in records that expire within the hour${isRevoked ? ', after revokeAll too' : ''}`, async () => {
          const { store, dump } = await EMPTY_STORES[name]();
          const { authority, user, works, offline, online, neighbour, told, sids } = await start(store);
          if (isRevoked) await authority.revokeAll({ user });
          const kindsNaming = async () => {
            const naming = RECORDS[name](await dump()).filter((text) => text.includes(user));
            return [
              ...new Set(
                naming.map((text) => /access_tokens|transactions|device_codes|sessions/.exec(text)?.[0] ?? text),
              ),
            ];
          };
          expect(await kindsNaming()).to.include('sessions');
          expect(await authority.eraseUser(user)).to.deep.equal({ ownedClients: [] });
          expect(await kindsNaming()).to.have.members(['access_tokens', 'transactions', 'device_codes']);
          expect(await Promise.all([offline, online, neighbour].map(works))).to.deep.equal([false, false, true]);
          await eventually(() => told().length === 2);
          expect(told()).to.have.members(sids);
        });
      }
    });
  }

  it('names the clients that they own and leaves those, and can be called again after a failure', async () => {
    const failing = [];
    const store = intercepted((method, _args, proceed) =>
      method === 'removeAll' && failing.pop() ? Promise.reject(new Error('down')) : proceed(),
    );
    const { authority, user, addClient } = await start(store);
    const { client_id } = await addClient({ owner: user });
    failing.push(true);
    await failure(authority.eraseUser(user));
    expect(await authority.eraseUser({ id: user })).to.deep.equal({ ownedClients: [client_id] });
    expect(await authority.exportUser(user)).to.deep.equal({
      userId: user,
      grants: [],
      consents: [],
      sessions: [],
      clients: [await authority.clients.get(client_id)],
    });
  });

  it('changes nothing from a script that could not tell their clients', async () => {
    const store = new MemoryStore();
    const { url, user, works, online } = await start(store);
    expect((await failure(createAuthority({ issuer: url, store }).eraseUser(user))).message).to.include('"openid"');
    expect(await works(online)).to.equal(true);
  });

  it('finds a session that a neighbour has kept going', async () => {
    const store = new MemoryStore();
    const { authority, user, signIn } = await start(store);
    travel(60 * 86_400);
    await signIn();
    travel(31 * 86_400);
    const naming = () => store.list('sessions', {}, { limit: 10 }).filter((one) => JSON.stringify(one).includes(user));
    expect(naming()).to.have.length(1);
    await authority.eraseUser(user);
    expect(naming()).to.deep.equal([]);
  });

  it('refuses to guess who is meant', async () => {
    const { authority } = await setUp();
    for (const call of [authority.eraseUser, authority.exportUser])
      expect(await failure(call(undefined))).to.be.instanceOf(TypeError);
  });
});

describe('exportUser', () => {
  it("is plain JSON with all of the user's records, and nothing of a neighbour's or of a secret", async () => {
    const { authority, user, client, offline } = await start(new MemoryStore());
    const copy = await authority.exportUser(user);
    expect(JSON.parse(JSON.stringify(copy))).to.deep.equal(copy);
    expect([copy.grants.length, copy.consents.length, copy.sessions.length]).to.deep.equal([4, 2, 2]);
    expect(copy.grants.find(({ scope }) => scope.includes('offline_access') && !scope.includes('write')))
      .to.include({ clientId: client.client_id, grantType: 'authorization_code' })
      .and.nested.include({ 'signIn.acr': 'silver' });
    for (const text of ['neighbour', 'gw_', sha256(offline.refresh_token)])
      expect(JSON.stringify(copy)).to.not.include(text);
  });
});

describe('signOutEverywhere', () => {
  it("ends each of the user's sessions, tells each client once, and leaves offline grants and a neighbour", async () => {
    const { authority, user, works, offline, online, neighbour, told, sids } = await start(new MemoryStore());
    for (let count = 0; count < 2; count++) await authority.signOutEverywhere(user);
    const hints = await Promise.all([online, neighbour].map(({ id_token }) => authority.inspect(id_token)));
    expect(hints.map(({ reason }) => reason)).to.deep.equal(['revoked', undefined]);
    expect(await Promise.all([offline, online, neighbour].map(works))).to.deep.equal([true, false, true]);
    await eventually(() => told().length >= 2);
    expect(told()).to.have.members(sids);
  });

  it('finds a session that 0.2 began through its grants', async () => {
    const isLink = (kind, record) => kind === 'sids' || record.sessionId;
    const store = intercepted((method, args, proceed) => (method === 'insert' && isLink(...args) ? true : proceed()));
    const { authority, user, works, online, told, sids } = await start(store);
    await authority.signOutEverywhere(user);
    await eventually(() => told().length >= 2);
    expect([await works(online), told().sort()]).to.deep.equal([false, sids.sort()]);
  });
});
