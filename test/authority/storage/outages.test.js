import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { createAuthority, MemoryStore } from 'grantwell';
import { setUp } from '../../support/authority.js';
import { eventually, travel } from '../../support/clock.js';
import { expectRefusal, failure } from '../../support/http.js';
import { CLIENT, DEVICE, SCOPES } from '../../support/provider.js';
import { intercepted, onEveryStore } from '../../support/stores.js';

const UNAVAILABLE = 'temporarily_unavailable';

/**
 * A connection to `inner` that freezes at the first call that `freezeAt` matches. That call and all later ones wait,
 * and land in order at `thaw()`.
 */
function freezable(inner) {
  let matches, held;
  const store = intercepted(async (method, args, proceed) => {
    if (matches?.(method, ...args)) [matches, held] = [undefined, []];
    if (held) await new Promise((resolve) => held.push(resolve));
    return proceed();
  }, inner);
  function thaw() {
    for (const land of held.splice(0)) land();
    held = undefined;
  }
  return { store, thaw, freezeAt: (test) => (matches = test), waiting: () => held.length };
}

/** A process whose connection can freeze, and a second one on the same data. */
async function twoProcesses(inner, options, metadata) {
  const connection = freezable(inner);
  const app = await setUp({ store: connection.store, ...options }, metadata);
  const store = intercepted(async (method, args, proceed) => proceed(), inner);
  const other = createAuthority({ issuer: app.authority.issuer, store, scopes: SCOPES, ...options });
  const alarms = [];
  for (const authority of [app.authority, other]) authority.on('reuseDetected', (event) => alarms.push(event));
  return { ...app, ...connection, other, alarms };
}

const spending = (method, kind) => method === 'update' && kind === 'grants';

onEveryStore('a write that lands after its request got a 503', (open) => {
  it('spends no refresh token, code, device code or secret, in whichever process the client comes back', async () => {
    const inner = await open();
    const start = () => twoProcesses(inner, {}, { grant_types: [...CLIENT.grant_types, DEVICE] });

    async function late(app, at, request, retry) {
      app.freezeAt(at);
      await expectRefusal(request(app.authority), UNAVAILABLE);
      return async () => {
        app.thaw();
        await sleep(5);
        return (retry ?? request)(app.other);
      };
    }
    const [a, b, c, d] = await Promise.all([start(), start(), start(), start()]);
    const [{ refreshToken }, code] = [await a.issue(), await b.code()];
    const { deviceCode, userCode } = await c.authority.devices.start({ client: c.client });
    const { id } = await c.authority.devices.find({ userCode, user: c.user });
    await c.authority.devices.decide({ id, user: c.user, allow: true });
    const { client_id: clientId, client_secret: secret } = d.client;

    const [refresh, redeem, poll, authenticate] = await Promise.all([
      late(a, spending, (authority) => authority.refresh({ client: a.client, refreshToken })),
      late(b, spending, (authority) =>
        authority.redeemCode({ client: b.client, code, redirectUri: CLIENT.redirect_uris[0] }),
      ),
      late(c, spending, (authority) => authority.redeemDeviceCode({ client: c.client, deviceCode })),
      late(
        d,
        (method) => method === 'update',
        (authority) => authority.clients.rotateSecret(clientId),
        (authority) => eventually(() => authority.clients.authenticate({ clientId, secret }).catch(() => false)),
      ),
    ]);
    const results = [await redeem(), await poll()];
    await authenticate();
    travel(65);
    results.push(await refresh());
    expect(await Promise.all(results.map(a.works))).to.deep.equal([true, true, true]);
    expect([a.alarms, b.alarms]).to.deep.equal([[], []]);

    // Once they have been served, both are spent as usual.
    travel(61);
    await expectRefusal(a.other.refresh({ client: a.client, refreshToken }), 'invalid_grant');
    await expectRefusal(b.other.redeemCode({ client: b.client, code }), 'invalid_grant');
    expect([...a.alarms, ...b.alarms].map(({ what }) => what)).to.deep.equal(['refreshToken', 'code']);
  });
});

describe('a rotation whose outcome is not known', () => {
  it('is not held against a client that retries before the store is back for its writer', async () => {
    const memory = new MemoryStore();
    let state = 'up';
    const store = intercepted(async (method, [kind], proceed) => {
      if (state === 'up' || (state === 'about to crash' && !spending(method, kind))) return proceed();
      if (state === 'about to crash') proceed();
      state = 'down';
      throw new Error('connection lost');
    }, memory);
    const { issue, refresh, works } = await setUp({ store, refreshGraceSeconds: 0 });
    const first = await issue();
    state = 'about to crash';
    await expectRefusal(refresh(first), UNAVAILABLE);
    await sleep(50);
    state = 'up';
    expect(await works(await refresh(first))).to.equal(true);
  });

  it('gives a retry that got a 503 one more grace period, and no more', async () => {
    const memory = new MemoryStore();
    let failsOnce = false;
    const store = intercepted(async (method, [kind], proceed) => {
      const result = proceed();
      if (!failsOnce || !spending(method, kind)) return result;
      failsOnce = false;
      travel(100);
      throw new Error('connection lost');
    }, memory);
    const { authority, client, issue, refresh } = await setUp({ store });
    const first = await issue();
    await refresh(first);
    failsOnce = true;
    await expectRefusal(refresh(first), UNAVAILABLE);
    await sleep(5);
    const isActive = async () => (await authority.introspect({ client, token: first.refreshToken })).active;
    expect([await isActive(), (travel(61), await isActive())]).to.deep.equal([true, false]);
  });

  it('undoes nothing that another request was served meanwhile', async () => {
    const { issue, refresh, freezeAt, thaw, other, client, alarms } = await twoProcesses(new MemoryStore());
    const first = await issue();
    freezeAt(spending);
    await expectRefusal(refresh(first), UNAVAILABLE);
    const served = await other.refresh({ client, refreshToken: first.refreshToken });
    thaw();
    await sleep(20);
    expect((await other.introspect({ client, token: served.refreshToken })).active).to.equal(true);
    travel(61);
    await expectRefusal(refresh(first), 'invalid_grant');
    expect(alarms).to.have.length(1);
  });
});

describe('a store that has stopped answering', () => {
  it('gets only a trickle of calls, and all of them again once it answers', async () => {
    const { issue, works, freezeAt, thaw, waiting } = await twoProcesses(new MemoryStore());
    const tokens = await issue();
    const check = (count) =>
      Promise.all(Array.from({ length: count }, () => expectRefusal(works(tokens), UNAVAILABLE)));
    freezeAt(() => true);
    await check(20);
    const before = waiting();
    // More get through every half second, so the clock stands still while these are sent.
    const sentAt = performance.now();
    performance.now = () => sentAt;
    const checking = check(500);
    delete performance.now;
    await checking;
    expect(waiting() - before).to.be.below(5);
    thaw();
    await sleep(5);
    expect(await Promise.all([works(tokens), works(tokens)])).to.deep.equal([true, true]);
  });

  it('locks nobody out with counts that land late', async () => {
    const options = { verifyPassword: () => 'user' };
    const app = await twoProcesses(new MemoryStore(), options, { grant_types: ['password'] });
    const signIn = () => app.authority.redeemPassword({ client: app.client, username: 'u', password: 'p' });
    const client = await app.authority.clients.authenticate({
      clientId: app.client.client_id,
      secret: app.client.client_secret,
    });
    app.freezeAt((method) => method === 'increment');
    const request = { client, username: 'u', password: 'p' };
    await Promise.all(
      Array.from({ length: 12 }, () => expectRefusal(app.authority.redeemPassword(request), UNAVAILABLE)),
    );
    app.thaw();
    expect(await app.works(await signIn())).to.equal(true);
  });
});

describe('a removal that takes long', () => {
  async function slowRemoval(step) {
    const memory = new MemoryStore();
    const store = intercepted(async (method, [kind, filter], proceed) => {
      if (method !== 'removeAll') return proceed();
      for (const { id } of memory.list(kind, filter, { limit: 100 })) await step(() => memory.remove(kind, id));
    }, memory);
    const errors = [];
    const app = await setUp({ store, onError: (error) => errors.push(error) });
    for (let count = 0; count < 9; count++) await app.issue();
    return { ...app, errors };
  }

  it('is waited for while it gets on, and no longer', async () => {
    const steady = await slowRemoval((remove) => sleep(500).then(remove));
    const stuck = await slowRemoval(() => new Promise(() => {}));
    const [, error] = await Promise.all([
      steady.authority.clients.remove(steady.client.client_id),
      failure(stuck.authority.revokeAll({ user: stuck.user })),
    ]);
    expect([steady.errors, error.code]).to.deep.equal([[], UNAVAILABLE]);
  });
});

onEveryStore('a lifetime without end', (open) => {
  it('gives tokens and keys that work', async () => {
    const forever = Number.MAX_SAFE_INTEGER;
    const lifetimes = { code: forever, accessToken: forever, refreshToken: () => forever };
    const app = await setUp({ store: await open(), lifetimes, refreshGraceSeconds: forever });
    const { accessToken } = await app.refresh(await app.redeem(await app.code()));
    const { key } = await app.authority.apiKeys.create(app.client.client_id, { expiresIn: forever });
    for (const info of [await app.authority.verifyToken(accessToken), await app.authority.apiKeys.verify(key)])
      expect(info.expiresAt.getFullYear()).to.be.above(3000);
  });
});
