import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { setUp } from '../../support/authority.js';
import { eventually } from '../../support/clock.js';
import { expectError, expectRefusal } from '../../support/http.js';
import { newKey } from '../../support/keys.js';
import { startProvider } from '../../support/provider.js';
import { intercepted } from '../../support/stores.js';

const UNAVAILABLE = 'temporarily_unavailable';

/** No call to this store is slow enough to time out. `slowDown` names those that take 1.5 seconds, once each. */
function slowStore() {
  const [slow, sent] = [new Set(), []];
  const store = intercepted(async (method, [kind], proceed) => {
    if (kind === 'api_keys') throw new Error('connection lost');
    sent.push(`${method} ${kind}`);
    if (slow.delete(`${method} ${kind}`)) await sleep(1500);
    return proceed();
  });
  function slowDown(...calls) {
    sent.length = 0;
    for (const call of calls) slow.add(call);
  }
  return { store, sent, slowDown };
}

const failAnotherRequest = ({ authority, client }) =>
  expectRefusal(authority.apiKeys.list(client.client_id), UNAVAILABLE);

async function onSlowStore(options, metadata) {
  const [{ store, sent, slowDown }, alarms, errors] = [slowStore(), [], []];
  const app = await setUp({ store, onError: (error) => errors.push(error), ...options }, metadata);
  const { authority, client } = app;
  authority.on('reuseDetected', (event) => alarms.push(event));
  const authenticate = () =>
    authority.clients.authenticate({ clientId: client.client_id, secret: client.client_secret });
  return { ...app, sent, slowDown, alarms, errors, authenticate };
}

/** Each case takes seconds of waiting, so they all begin with the first. */
function sideBySide(cases) {
  const outcomes = {};
  before(() => {
    for (const [title, run] of Object.entries(cases)) (outcomes[title] = run()).catch(() => {});
  });
  for (const title of Object.keys(cases)) it(title, () => outcomes[title]);
}

describe('a token request whose waits add up', () => {
  sideBySide({
    async 'gets a 503 while the store is failing, and a code that it replayed still revokes its tokens'() {
      const app = await onSlowStore();
      const code = await app.code();
      const tokens = await app.redeem(code);
      await failAnotherRequest(app);
      app.slowDown('get clients', 'remove grants');
      await expectRefusal(app.redeem(code, { client: await app.authenticate() }), UNAVAILABLE);
      await eventually(() => app.alarms.length === 1);
      expect(await app.works(tokens)).to.equal(false);
    },

    async 'spends no code or refresh token once there is no time for that'() {
      async function check(prepare, use) {
        const app = await onSlowStore({ refreshGraceSeconds: 0 });
        const held = await app[prepare]();
        await failAnotherRequest(app);
        app.slowDown('get clients', 'get grants');
        await expectRefusal(app[use](held, { client: await app.authenticate() }), UNAVAILABLE);
        expect(app.sent).not.to.include('update grants');
        expect([await app.works(await app[use](held)), app.alarms]).to.deep.equal([true, []]);
      }
      await Promise.all([check('code', 'redeem'), check('issue', 'refresh')]);
    },

    async 'does not take the retry that follows its 503 for reuse'() {
      const app = await onSlowStore();
      const code = await app.code();
      await failAnotherRequest(app);
      const client = await app.authenticate();
      await sleep(2600);
      app.slowDown('get grants');
      await expectRefusal(app.redeem(code, { client }), UNAVAILABLE);
      const tokens = await app.redeem(code);
      await sleep(3000);
      expect([await app.works(tokens), app.alarms]).to.deep.equal([true, []]);
    },

    async 'revokes for a replay that it is still making sure of at its 503'() {
      async function check(prepare, use) {
        const app = await onSlowStore({ refreshGraceSeconds: 0 });
        const held = await app[prepare]();
        const tokens = await app[use](held);
        await failAnotherRequest(app);
        app.slowDown('get clients', 'get grants');
        await expectRefusal(app[use](held, { client: await app.authenticate() }), UNAVAILABLE);
        await eventually(() => app.alarms.length === 1);
        expect(await app.works(tokens)).to.equal(false);
      }
      await Promise.all([check('code', 'redeem'), check('issue', 'refresh')]);
    },

    async 'does not pass its 503 on to a request that shares its check of a short secret'() {
      const app = await onSlowStore({}, { client_secret: 'short' });
      await failAnotherRequest(app);
      app.slowDown('get clients', 'increment counters', 'get counters');
      await expectRefusal(app.authenticate(), UNAVAILABLE);
      expect(await app.authenticate()).to.include({ client_id: app.client.client_id });
    },

    async 'has its guess counted after the 503, and tells the host of an error that comes too late'() {
      const broken = new Error('The directory is broken');
      const verifyPassword = () => sleep(1500).then(() => Promise.reject(broken));
      const app = await onSlowStore({ verifyPassword }, { grant_types: ['password'] });
      await failAnotherRequest(app);
      app.slowDown('get clients', 'get counters');
      const request = { client: await app.authenticate(), username: 'u', password: 'p' };
      await expectRefusal(app.authority.redeemPassword(request), UNAVAILABLE);
      app.slowDown();
      await eventually(() => app.errors.length > 0);
      // One for the failure, and one to end the attempt that was under way.
      expect([app.errors, app.sent]).to.deep.equal([[broken], ['increment counters', 'increment counters']]);
    },

    async 'is served by a store that is only slow'() {
      const app = await onSlowStore();
      const code = await app.code();
      app.slowDown('get clients', 'get grants', 'insert access_tokens');
      expect(await app.works(await app.redeem(code, { client: await app.authenticate() }))).to.equal(true);
    },

    async 'is served if its code is being spent when the store begins to fail'() {
      const app = await onSlowStore();
      const code = await app.code();
      app.slowDown('get clients', 'get grants', 'update grants');
      const redeeming = app.redeem(code, { client: await app.authenticate() });
      await eventually(() => app.sent.includes('update grants'));
      await failAnotherRequest(app);
      expect(await app.works(await redeeming)).to.equal(true);
    },

    async 'is not taken for the one in which a kept client was authenticated'() {
      const app = await onSlowStore();
      const [client, code] = [await app.authenticate(), await app.code()];
      await sleep(4100);
      await failAnotherRequest(app);
      expect(await app.works(await app.redeem(code, { client }))).to.equal(true);
    },
  });

  it('counts the time that its DPoP proof takes', async () => {
    const { store, slowDown, sent } = slowStore();
    const app = await startProvider({ store, dpop: true }, { client: { client_secret: 'short' } });
    const { refresh_token } = await app.connect();
    const dpop = await (await newKey()).proof('POST', `${app.url}/oauth/token`);
    await failAnotherRequest(app);
    slowDown('get clients', 'get counters', 'insert nonces');
    expectError(await app.refresh(refresh_token, {}, { headers: { dpop } }), 503, UNAVAILABLE);
    expect(sent).not.to.include('update grants');
  });
});
