import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { endpoint, MemoryStore } from 'grantwell';
import { setUp } from '../support/authority.js';
import { expectRefusal, failure, send, serve } from '../support/http.js';
import { backChannel, startOpenId } from '../support/openid.js';
import { startProvider } from '../support/provider.js';
import { intercepted } from '../support/stores.js';
import { express } from '../support/toolkit.js';

/** A host that would freeze the process once `done` resolves. */
function platform() {
  const work = [];
  return {
    waitUntil: (promise) => work.push(promise),
    async done() {
      while (work.length > 0) await work.shift();
    },
  };
}

describe('waitUntil', () => {
  it('gets the logout tokens that a slow client has not taken yet', async () => {
    const [{ waitUntil, done }, answered] = [platform(), []];
    const client = await backChannel((res) => setTimeout(() => answered.push(res.end()), 600));
    const app = await startOpenId({ waitUntil }, { client });
    await app.logOut({ id_token_hint: (await app.signIn()).id_token });
    await done();
    expect(answered).to.have.length(1);
  });

  it('gets the undoing of a write that lands late, so that another process takes the retry', async () => {
    const [{ waitUntil, done }, inner] = [platform(), new MemoryStore()];
    let isLate = true;
    const store = intercepted(async (method, _args, proceed) => {
      if (method === 'update' && isLate) await sleep(400, (isLate = false));
      return proceed();
    }, inner);
    const { code, redeem, client } = await setUp({ store, waitUntil, storeTimeoutSeconds: 0.2 });
    const issued = await code();
    await expectRefusal(redeem(issued), 'temporarily_unavailable');
    await done();
    expect(inner.list('grants', {}, { limit: 1 })[0]).to.include({ head: 'unredeemed', turn: '' });
    expect(await (await setUp({ store: inner })).redeem(issued, { client })).to.have.property('accessToken');
  });

  it('gets a listener, an onError, and the release of a guess that take their time', async () => {
    const [{ waitUntil, done }, finished] = [platform(), []];
    const slowly = (name) => sleep(100).then(() => finished.push(name));
    const store = intercepted(async (method, [, record], proceed) => {
      if (method === 'increment' && record.count < 0) await slowly('guess');
      return proceed();
    });
    const options = {
      store,
      waitUntil,
      onError: () => slowly('onError'),
      policy: ({ scope }) => scope[0] === 'read' || scope.no.such,
    };
    const app = await startProvider(options, { client: { client_secret: 'short' } });
    app.authority.on('issued', () => slowly('listener'));
    await app.clientToken({ scope: 'read' });
    await done();
    expect(finished.splice(0)).to.have.members(['guess', 'listener']);
    await app.clientToken({ scope: 'write' });
    await done();
    expect(finished).to.deep.equal(['onError']);
  });

  it("gets the spending of a pushed request that the host's own handler took", async () => {
    const { waitUntil, done } = platform();
    const store = intercepted(async (method, _args, proceed) => (method === 'remove' && (await sleep(100)), proceed()));
    const { authority, client } = await setUp({ store, waitUntil });
    const { requestUri } = await authority.pushedRequests.create({
      client,
      params: { response_type: 'code' },
      resource: [],
    });
    const url = await serve(() => express().use(endpoint.loadPushedRequest(authority), (req, res) => res.end()));
    await send(`${url}/?client_id=${client.client_id}&request_uri=${requestUri}`);
    await done();
    await expectRefusal(
      authority.pushedRequests.get({ clientId: client.client_id, requestUri }),
      'invalid_request_uri',
    );
  });

  it('costs no reply when it throws', async () => {
    const app = await startProvider({ waitUntil: () => expect.fail('outside a request') });
    app.authority.on('issued', async () => {});
    expect([(await app.clientToken()).status, app.errors[0].message]).to.deep.equal([200, 'outside a request']);
  });
});

describe('storeTimeoutSeconds', () => {
  it('waits for a database that is slow to wake, and is named when that was not long enough', async () => {
    let waking;
    const store = intercepted(async (_method, _args, proceed) => (await waking, proceed()));
    const [patient, hasty] = [await setUp({ store, storeTimeoutSeconds: 5 }), await setUp({ store })];
    const tokens = await patient.issue();
    waking = sleep(3000);
    const [refreshed, error] = await Promise.all([patient.refresh(tokens), failure(hasty.issue())]);
    expect(await patient.works(refreshed)).to.equal(true);
    expect(error.cause.message)
      .to.include('storeTimeoutSeconds')
      .and.not.match(/mongoose/i);
  });

  it('must be a positive number', async () => {
    for (const storeTimeoutSeconds of [0, -1, NaN, 5000])
      expect((await failure(setUp({ storeTimeoutSeconds }))).message).to.include('"storeTimeoutSeconds" must be');
  });
});
