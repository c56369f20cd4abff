import { createHook } from 'node:async_hooks';
import { expect } from 'chai';
import { createAuthority, MemoryStore } from 'grantwell';
import { afterTest } from '../../support/lifetime.js';
import { intercepted } from '../../support/stores.js';

describe('a short secret that was right', () => {
  async function start() {
    const state = { scrypts: 0, writes: 0, isLocked: false };
    const store = intercepted((method, _args, proceed) => {
      if (method === 'get') return proceed();
      state.writes++;
      return state.isLocked ? Promise.reject(new Error('locked')) : proceed();
    }, new MemoryStore());
    const [here, there] = [0, 1].map(
      () => createAuthority({ issuer: 'https://auth.example', store, onError() {} }).clients,
    );
    await here.create({ client_id: 'old', client_secret: 'hunter2', grant_types: ['client_credentials'] });
    const attempt = (secret, address = 'home', clients = here) =>
      clients.authenticate({ clientId: 'old', secret, address: () => address }).then(
        () => 'ok',
        ({ code }) => code,
      );
    await attempt('hunter2');
    const hook = createHook({ init: (_id, type) => (state.scrypts += Number(type === 'SCRYPTREQUEST')) }).enable();
    afterTest(() => hook.disable());
    return { state: Object.assign(state, { writes: 0 }), attempt, there };
  }

  it('costs no scrypt again, and no write from the same address', async () => {
    const { state, attempt } = await start();
    expect([await attempt('hunter2'), state.writes]).to.deep.equal(['ok', 0]);
    expect([await attempt('hunter2', 'away'), state.scrypts]).to.deep.equal(['ok', 0]);
    expect([await attempt('hunter3'), state.scrypts]).to.deep.equal(['invalid_client', 1]);
  });

  for (const [name, change] of Object.entries({
    rotates: (clients) => clients.rotateSecret('old', { overlapSeconds: 0 }),
    removes: (clients) => clients.remove('old'),
  })) {
    it(`stops at once when another process ${name} it`, async () => {
      const { attempt, there } = await start();
      await change(there);
      expect(await attempt('hunter2')).to.equal('invalid_client');
    });
  }

  it('is refused from an address that another process has locked out', async () => {
    const { attempt, there } = await start();
    await Promise.all(Array.from({ length: 10 }, (_, n) => attempt(`wrong${n}`, 'home', there)));
    expect([await attempt('hunter2'), await attempt('hunter2', 'away')]).to.deep.equal(['invalid_client', 'ok']);
  });

  it('cannot be found at the end of a burst of guesses', async () => {
    const { attempt } = await start();
    const guesses = [...Array.from({ length: 30 }, (_, n) => `wrong${n}`), 'hunter2'];
    expect(await Promise.all(guesses.map((guess) => attempt(guess)))).to.not.include('ok');
  });

  it('cannot be found while guesses cannot be counted', async () => {
    const { state, attempt } = await start();
    state.isLocked = true;
    expect([await attempt('hunter2'), await attempt('wrong'), await attempt('hunter2')]).to.deep.equal([
      'ok',
      'temporarily_unavailable',
      'temporarily_unavailable',
    ]);
  });
});
