import { deepStrictEqual, ok, strictEqual } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Store } from '../store/contract.js';
import { inAnHour, listedIds, type Checks } from './check.js';

/** A record that has just expired: sooner than any clean-up job would remove it. */
async function expired(store: Store, id: string, kind = 'grants'): Promise<void> {
  await store.insert(kind, { id, userId: id, old: true, count: 5, expiresAt: Date.now() + 20 });
  await sleep(40);
}

export const EXPIRY: Checks = {
  async 'does not return or list an expired record'(store, id) {
    await expired(store, id);
    strictEqual(await store.get('grants', id), undefined);
    deepStrictEqual(await listedIds(store, { userId: id }), []);
  },

  async 'does not update or spend an expired record'(store, id) {
    await expired(store, id);
    strictEqual(await store.update('grants', id, {}, { expiresAt: inAnHour() }), false);
    strictEqual(await store.remove('grants', id), false);
  },

  async 'replaces an expired record whole'(store, id) {
    await expired(store, id);
    strictEqual(await store.insert('grants', { id, expiresAt: inAnHour() }), true);
    const record = await store.get('grants', id);
    ok(record);
    strictEqual(record.old, undefined);
    deepStrictEqual(await listedIds(store, { userId: id }), []);
  },

  async 'starts an expired counter afresh, and does not extend a live one'(store, id) {
    await expired(store, id, 'counters');
    const expiresAt = inAnHour();
    strictEqual(await store.increment('counters', { id, count: 1, expiresAt }), 1);
    await store.increment('counters', { id, count: 1, expiresAt: expiresAt + 1000 });
    strictEqual((await store.get('counters', id))?.expiresAt, expiresAt);
  },

  async 'moves an expiry to the year 9000, on the condition of the old one'(store, id) {
    const [soon, far] = [inAnHour(), Date.UTC(9000, 0)];
    await store.insert('clients', { id, userId: id, expiresAt: soon });
    strictEqual(await store.update('clients', id, { expiresAt: soon + 1 }, { expiresAt: far }), false);
    strictEqual(await store.update('clients', id, { expiresAt: soon }, { expiresAt: far }), true);
    strictEqual((await store.list('clients', { userId: id }, { limit: 1 }))[0]?.expiresAt, far);
  },

  async 'keeps a record whose expiry was extended'(store, id) {
    // The first write of a kind may have tables or indexes to create.
    await store.insert('grants', { id: `${id}first` });
    const expiresAt = Date.now() + 1000;
    await store.insert('grants', { id, userId: id, expiresAt });
    strictEqual(await store.update('grants', id, {}, { expiresAt: inAnHour() }), true);
    await sleep(expiresAt + 50 - Date.now());
    ok(await store.get('grants', id));
    deepStrictEqual(await listedIds(store, { userId: id }), [id]);
  },
};
