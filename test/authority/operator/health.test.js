import { expect } from 'chai';
import { createAuthority, MemoryStore } from 'grantwell';
import { EMPTY_STORES } from '../../support/dumps.js';
import { needs } from '../../support/programs.js';
import { intercepted } from '../../support/stores.js';

const keySecret = 'k'.repeat(32);

function boot(store, more) {
  const errors = [];
  const authority = createAuthority({
    issuer: 'https://auth.example',
    store,
    onError: (error) => errors.push(error),
    ...more,
  });
  return { ...authority, errors };
}

describe('health', () => {
  for (const [name, program] of Object.entries({ mongo: 'mongod', redis: 'redis-server', postgres: 'postgres' })) {
    describe(`on ${name}`, () => {
      needs(program);
      it('is ok, and leaves no record and no key', async () => {
        const { store, dump } = await EMPTY_STORES[name]();
        const found = await boot(store, { keySecret, storeTimeoutSeconds: 20 }).health();
        expect(found).to.deep.equal({
          ok: true,
          store: { ok: true, milliseconds: found.store.milliseconds },
          keys: { ok: true },
        });
        expect(JSON.stringify(await dump())).to.not.include('"format"');
      });
    });
  }

  it('is not ok for a store that fails, hangs, takes no writes or forgets them, and tells only onError why', async () => {
    for (const [intercept, cause] of [
      [() => JSON.parse('down'), /JSON/],
      [() => new Promise(() => {}), /did not answer in time/],
      [
        (method, _args, proceed) => (method === 'get' ? proceed() : Promise.reject(new Error('read-only'))),
        /read-only/,
      ],
      [(method) => (method === 'get' ? undefined : true), /did not give back/],
    ]) {
      const { health, errors } = boot(intercepted(intercept), { storeTimeoutSeconds: 0.05 });
      const found = await health();
      expect(found).to.deep.equal({ ok: false, store: { ok: false, milliseconds: found.store.milliseconds } });
      expect((errors[0].cause ?? errors[0]).message).to.match(cause);
    }
  });

  it('is not ok with a secret that does not open the keys', async () => {
    const store = new MemoryStore();
    await boot(store, { keySecret }).jwks();
    const [right, wrong] = [keySecret, 'x'.repeat(32)].map((one) => boot(store, { keySecret: one }));
    expect([(await right.health()).ok, (await wrong.health()).keys]).to.deep.equal([true, { ok: false }]);
    expect(wrong.errors[0].message).to.include('does not open');
  });
});
