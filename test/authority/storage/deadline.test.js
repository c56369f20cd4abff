import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { setUp } from '../../support/authority.js';
import { eventually } from '../../support/clock.js';
import { expectRefusal } from '../../support/http.js';
import { CALLBACK } from '../../support/provider.js';
import { intercepted } from '../../support/stores.js';

const UNAVAILABLE = 'temporarily_unavailable';

/** No call to this store is slow enough to time out. `slowDown` names those that take 1.5 seconds, once each. */
async function onSlowStore(options, metadata) {
  const [slow, sent, alarms, errors] = [new Set(), [], [], []];
  const store = intercepted(async (method, [kind], proceed) => {
    if (kind === 'api_keys') throw new Error('connection lost');
    sent.push(`${method} ${kind}`);
    if (slow.delete(`${method} ${kind}`)) await sleep(1500);
    return proceed();
  });
  const app = await setUp({ store, onError: (error) => errors.push(error), ...options }, metadata);
  const { authority, client } = app;
  authority.on('reuseDetected', (event) => alarms.push(event));
  return {
    ...app,
    sent,
    alarms,
    errors,
    slowDown(...calls) {
      sent.length = 0;
      for (const call of calls) slow.add(call);
    },
    failAnotherRequest: () => expectRefusal(authority.apiKeys.list(client.client_id), UNAVAILABLE),
    authenticate: () => authority.clients.authenticate({ clientId: client.client_id, secret: client.client_secret }),
  };
}

/** Each case takes seconds of waiting, so they all begin with the first. */
function sideBySide(cases) {
  const outcomes = {};
  before(() => {
    for (const [title, run] of Object.entries(cases)) (outcomes[title] = run()).catch(() => {});
  });
  for (const title of Object.keys(cases)) it(title, () => outcomes[title]);
}

describe('a request whose waits add up', () => {
  sideBySide({
    async 'gets a 503 while the store is failing, and a code that it replayed still revokes its tokens'() {
      const app = await onSlowStore();
      const code = await app.code();
      const tokens = await app.redeem(code);
      await app.failAnotherRequest();
      app.slowDown('get clients', 'remove grants');
      await expectRefusal(app.redeem(code, { client: await app.authenticate() }), UNAVAILABLE);
      await eventually(() => app.alarms.length === 1);
      expect(await app.works(tokens)).to.equal(false);
    },

    async 'spends no code or refresh token once there is no time for that'() {
      async function check(prepare, use) {
        const app = await onSlowStore({ refreshGraceSeconds: 0 });
        const held = await app[prepare]();
        await app.failAnotherRequest();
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
      await app.failAnotherRequest();
      const client = await app.authenticate();
      await sleep(2600);
      app.slowDown('get grants');
      await expectRefusal(app.redeem(code, { client }), UNAVAILABLE);
      const tokens = await app.redeem(code);
      await sleep(3000);
      expect([await app.works(tokens), app.alarms]).to.deep.equal([true, []]);
    },

    async 'is counted from the first step of an authorization request, and of a consent form'() {
      async function check(firstStep) {
        const app = await onSlowStore();
        const id = await app.authority.transactions.create({ client: app.client, req: {} });
        await app.failAnotherRequest();
        app.slowDown('get clients', 'insert grants');
        const { client } = await firstStep(app, id);
        await sleep(1100);
        await expectRefusal(app.code({ client }), UNAVAILABLE);
      }
      await Promise.all([
        check(({ authority, client }) =>
          authority.validateRequest({ clientId: client.client_id, redirectUri: CALLBACK, responseType: 'code' }),
        ),
        check(({ authority }, id) => authority.transactions.get(id)),
      ]);
    },

    async 'has its guess counted after the 503, and tells the host of an error that comes too late'() {
      const broken = new Error('The directory is broken');
      const verifyPassword = () => sleep(1500).then(() => Promise.reject(broken));
      const app = await onSlowStore({ verifyPassword }, { grant_types: ['password'] });
      await app.failAnotherRequest();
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
      await app.failAnotherRequest();
      expect(await app.works(await redeeming)).to.equal(true);
    },

    async 'is not taken for the one in which a kept client was authenticated'() {
      const app = await onSlowStore();
      const [client, code] = [await app.authenticate(), await app.code()];
      await sleep(4100);
      await app.failAnotherRequest();
      expect(await app.works(await app.redeem(code, { client }))).to.equal(true);
    },
  });
});
