import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { MemoryStore } from 'grantwell';
import { setUp } from '../../support/authority.js';
import { travel } from '../../support/clock.js';
import { expectRefusal, failure, sha256 } from '../../support/http.js';
import { CALLBACK, CLIENT, DEVICE } from '../../support/provider.js';
import { intercepted, onEveryStore } from '../../support/stores.js';
import { warnings } from '../../support/warnings.js';

onEveryStore('revoking', (open) => {
  let app, authority, other, tokens;
  const alive = async () =>
    (await Promise.all(Object.entries(tokens).map(async ([name, one]) => ((await app.works(one)) ? name : [])))).flat();

  beforeEach(async () => {
    app = await setUp({ store: await open() });
    ({ authority } = app);
    other = await authority.clients.create(CLIENT);
    tokens = {
      mine: await app.redeem(await app.code()),
      otherApp: await app.issue({ client: other }),
      otherUser: await app.issue({ user: `${app.user.id}-2` }),
      noUser: await authority.issueClientToken({ client: app.client }),
    };
    // A token that has been checked before takes a shorter way.
    expect(await alive()).to.have.length(4);
  });

  it('an access token leaves its refresh token', async () => {
    await authority.revokeToken(tokens.mine.accessToken);
    expect(await alive()).to.deep.equal(['otherApp', 'otherUser', 'noUser']);
    await app.refresh(tokens.mine);
  });

  it('a refresh token, or a grant by its id, ends its access tokens', async () => {
    await authority.revokeToken(tokens.mine.refreshToken);
    await authority.revokeGrant((await authority.verifyToken(tokens.otherApp.accessToken)).grantId);
    expect(await alive()).to.deep.equal(['otherUser', 'noUser']);
  });

  it("as one client never touches another's token", async () => {
    for (const client of [other, undefined]) {
      for (const token of [tokens.mine.accessToken, tokens.mine.refreshToken])
        await authority.revokeToken(token, { client });
    }
    expect(await alive()).to.have.length(4);
  });

  it("a user's access ends their tokens, open codes and consents", async () => {
    const code = await app.code();
    await authority.revokeAll({ user: app.user });
    expect(await alive()).to.deep.equal(['otherUser', 'noUser']);
    await expectRefusal(app.redeem(code), 'invalid_grant');
    expect(await authority.listApps(app.user)).to.deep.equal([]);
  });

  it('one app for one user leaves the rest', async () => {
    await authority.revokeAll({ user: app.user, clientId: app.client.client_id });
    expect(await alive()).to.deep.equal(['otherApp', 'otherUser', 'noUser']);
    expect(await authority.hasConsent({ client: app.client, user: app.user })).to.equal(false);
    expect((await authority.listApps(app.user)).map(({ client }) => client.client_id)).to.deep.equal([other.client_id]);
  });

  it("a client's access ends all its tokens and leaves it able to get new ones", async () => {
    await authority.revokeAll({ clientId: app.client.client_id });
    expect(await alive()).to.deep.equal(['otherApp']);
    expect(await app.works(await app.issue())).to.equal(true);
  });

  it('a client by removing it leaves nothing for a new one with its id', async () => {
    const { client_id } = app.client;
    const [code, { key }] = [await app.code(), await authority.apiKeys.create(client_id)];
    const transaction = await authority.transactions.create({ client: app.client, req: {}, redirectURI: CALLBACK });
    expect([await authority.clients.remove(client_id), await authority.clients.remove(client_id)]).to.deep.equal([
      true,
      false,
    ]);
    const client = await authority.clients.create({ ...CLIENT, client_id });

    expect(await alive()).to.deep.equal(['otherApp']);
    await expectRefusal(app.refresh(tokens.mine), 'invalid_grant');
    await expectRefusal(app.redeem(code), 'invalid_grant');
    expect([await authority.apiKeys.verify(key), await authority.transactions.get(transaction)]).to.deep.equal([
      undefined,
      undefined,
    ]);
    expect(await authority.hasConsent({ client, user: app.user })).to.equal(false);
  });

  it('is refused, not widened, when the user or client is missing', async () => {
    for (const holders of [
      {},
      { user: undefined, clientId: other.client_id },
      { user: app.user, clientId: undefined },
      { user: { $ne: 1 } },
    ]) {
      expect(await failure(authority.revokeAll(holders))).to.be.instanceOf(TypeError);
    }
    await authority.revokeAll({ user: app.user, clientId: 'no such client' });
    expect(await alive()).to.have.length(4);
  });

  it('can start from a list of grants, a page at a time', async () => {
    const first = await authority.listGrants({ user: app.user, limit: 1 });
    const second = await authority.listGrants({ user: app.user, limit: 1, after: first.next });
    expect([...first.items, ...second.items].map(({ clientId }) => clientId)).to.have.members([
      app.client.client_id,
      other.client_id,
    ]);
    expect(second.next).to.equal(undefined);
  });
});

describe('removing a client', () => {
  it('takes effect in one write, even if the clean-up after it fails', async () => {
    const errors = [];
    const store = intercepted((method, args, proceed) =>
      method === 'removeAll' ? Promise.reject(new Error('crash')) : proceed(),
    );
    const { authority, client, user, issue, works } = await setUp({ store, onError: (error) => errors.push(error) });
    const tokens = await issue();
    await authority.clients.remove(client.client_id);
    await authority.clients.create({ ...CLIENT, client_id: client.client_id });
    expect([await works(tokens), await authority.listApps(user), errors.length]).to.deep.equal([false, [], 1]);
  });
});

describe('a token check', () => {
  it('takes two round trips, and one for a token that it has seen', async () => {
    let [trips, open] = [0, 0];
    const store = intercepted(async (method, args, proceed) => {
      if (open++ === 0) trips++;
      await new Promise(setImmediate);
      open--;
      return proceed();
    });
    const { issue, works } = await setUp({ store });
    const tokens = await issue();
    for (const expected of [2, 1]) {
      trips = 0;
      expect([await works(tokens), trips]).to.deep.equal([true, expected]);
    }
  });
});

describe('the token cache', () => {
  async function cached(options) {
    const memory = new MemoryStore();
    const seen = { reads: 0 };
    const store = intercepted(async (method, args, proceed) => {
      const result = proceed();
      if (method === 'get' && args[0] === 'access_tokens') seen.reads++;
      if (method === 'get' && args[0] === 'grants') await seen.pause?.();
      return result;
    }, memory);
    return { ...(await setUp({ store, cache: { seconds: 10 }, ...options })), memory, seen };
  }

  it('spares the store, and sees a revocation by another process within its time', async () => {
    const { issue, works, memory, seen, user } = await cached();
    const tokens = await issue();
    await works(tokens);
    memory.removeAll('grants', { userId: user.id });
    expect([await works(tokens), seen.reads]).to.deep.equal([true, 1]);
    travel(10);
    expect(await works(tokens)).to.equal(false);
  });

  it('sees every kind of revocation in this process at once', async () => {
    const { authority, client, user, code, redeem, works } = await cached();
    const ways = [
      (tokens) => authority.revokeToken(tokens.accessToken),
      (tokens) => authority.revokeToken(tokens.refreshToken),
      (tokens, spent) => failure(redeem(spent)),
      () => authority.revokeAll({ user }),
      () => authority.revokeAll({ clientId: client.client_id }),
      () => authority.clients.remove(client.client_id),
    ];
    for (const revoke of ways) {
      const spent = await code();
      const tokens = await redeem(spent);
      expect(await works(tokens)).to.equal(true);
      await revoke(tokens, spent);
      expect(await works(tokens), String(revoke)).to.equal(false);
    }
  });

  it('keeps every token that a revocation did not touch', async () => {
    const { authority, client, issue, works, seen } = await cached();
    const [kept, other, another] = [await issue(), await issue(), await issue()];
    await works(kept);
    for (const token of ['x', other.accessToken, another.refreshToken, another.refreshToken])
      await authority.revokeToken(token, { client });
    await authority.revokeAll({ user: 'someone else' });
    seen.reads = 0;
    expect([await works(kept), seen.reads]).to.deep.equal([true, 0]);
  });

  it('still sees a revocation after more others than it can note', async () => {
    const { authority, issue, works } = await cached({ cache: { seconds: 600 } });
    const tokens = await issue();
    await works(tokens);
    await authority.revokeToken(tokens.accessToken);
    for (let count = 0; count < 10_001; count++) await authority.revokeToken(`unknown${count}`);
    expect(await works(tokens)).to.equal(false);
  });

  it('does not keep an answer that a revocation overtook', async () => {
    const { authority, user, issue, works, seen } = await cached();
    const tokens = await issue();
    seen.pause = () => authority.revokeAll({ user });
    await works(tokens);
    seen.pause = undefined;
    expect(await works(tokens)).to.equal(false);
  });

  it("never outlives a token, holds no more than its bound, and does not share its callers' changes", async () => {
    const { authority, issue, works, seen } = await cached({
      cache: { seconds: 100, max: 1 },
      lifetimes: { accessToken: 5 },
    });
    const [first, second] = [await issue({ scope: 'read' }), await issue()];
    for (const tokens of [first, second, first]) await works(tokens);
    expect(seen.reads).to.equal(3);
    (await authority.verifyToken(first.accessToken)).scope.push('admin');
    expect((await authority.verifyToken(first.accessToken)).scope).to.deep.equal(['read']);
    travel(5);
    expect(await works(first)).to.equal(false);
  });
});

describe('a call that could not end all that was meant', () => {
  it('refuses a client secret or a registration token, which it cannot find', async () => {
    const { authority, client } = await setUp();
    const { registration_access_token } = await authority.registrations.create({ metadata: CLIENT });
    for (const secret of [client.client_secret, registration_access_token])
      await expectRefusal(authority.revokeToken(secret), 'unsupported_token_type');
  });

  it("leaves another client's API key, code and device code alone", async () => {
    const { authority, client, code, redeem } = await setUp({}, { grant_types: [...CLIENT.grant_types, DEVICE] });
    const [{ key }, issued] = [await authority.apiKeys.create(client.client_id), await code()];
    const { deviceCode } = await authority.devices.start({ client });
    for (const token of [key, issued, deviceCode])
      await authority.revokeToken(token, { client: { client_id: 'other' } });
    expect(await authority.apiKeys.verify(key)).to.include({ clientId: client.client_id });
    await redeem(issued);
    await expectRefusal(authority.redeemDeviceCode({ client, deviceCode }), 'authorization_pending');
    await authority.revokeToken(deviceCode, { client });
    await expectRefusal(authority.redeemDeviceCode({ client, deviceCode }), 'access_denied');
  });

  it('warns once of a key that it does not know, and does the rest', async () => {
    const [seen, { authority, client, user, issue, works }] = [warnings(), await setUp()];
    const [tokens, clientId] = [await issue(), client.client_id];
    for (let round = 0; round < 2; round++) {
      await authority.revokeAll({ user, client_id: clientId });
      await authority.apiKeys.create(clientId, { expires_in: 60 });
      await authority.revokeToken('unknown', { clientId });
      await authority.clients.rotateSecret(clientId, { overlap: 60 });
      await authority.listGrants({ user, userId: user.id });
      await authority.clients.list({ ownerId: user.id });
    }
    expect(await works(tokens)).to.equal(false);
    expect(seen.map((text) => /ignores "(\w+)"/.exec(text)[1])).to.deep.equal([
      'client_id',
      'expires_in',
      'clientId',
      'overlap',
      'userId',
      'ownerId',
    ]);
  });
});

describe('what a process remembers', () => {
  it('of a client that the host has kept is read again', async () => {
    const { authority, client } = await setUp();
    const kept = await authority.clients.authenticate({ clientId: client.client_id, secret: client.client_secret });
    await authority.clients.update(client.client_id, { scope: 'read' });
    travel(6);
    expect((await authority.issueClientToken({ client: kept })).scope).to.deep.equal(['read']);
    await authority.clients.remove(client.client_id);
    await expectRefusal(authority.introspect({ client: kept, token: 'any' }), 'invalid_client');
  });

  it('of a token lasts no longer for a clock that is set back', async () => {
    const store = new MemoryStore();
    const { issue, works } = await setUp({ store, cache: { seconds: 0.05 } });
    const tokens = await issue();
    await works(tokens);
    store.remove('access_tokens', sha256(tokens.accessToken));
    travel(-600);
    await sleep(60);
    expect(await works(tokens)).to.equal(false);
  });
});

describe('a slow token request', () => {
  it('gets nothing once its client has been revoked', async () => {
    const { authority, client } = await setUp();
    const { client_id: clientId, client_secret: secret } = client;
    const caller = await authority.clients.authenticate({ clientId, secret, grantType: 'client_credentials' });
    await authority.revokeAll({ clientId });
    travel(6);
    await expectRefusal(authority.issueClientToken({ client: caller }), 'invalid_client');
  });
});
