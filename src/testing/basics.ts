import { deepStrictEqual, ok, strictEqual } from 'node:assert';
import { asJson, inAnHour, listedIds, type Checks } from './check.js';

export const BASICS: Checks = {
  async 'returns a record as it was inserted'(store, id) {
    const nested = { empty: [], none: {}, list: ['é"\\', 1.5, true], at: Date.now() };
    const record = { id, expiresAt: inAnHour(), createdAt: Date.now(), digits: '007', blank: '', no: false, nested };
    strictEqual(await store.insert('grants', { ...record, absent: undefined }), true);
    deepStrictEqual(asJson(await store.get('grants', id)), record);
  },

  async 'keeps kinds apart, new ones too'(store, id) {
    await store.insert('access_tokens', { id, value: 1 });
    strictEqual(await store.get('refresh_tokens', id), undefined);
    strictEqual(await store.insert('a_later_kind', { id, value: 2 }), true);
    strictEqual((await store.get('access_tokens', id))?.value, 1);
  },

  async 'matches ids exactly'(store, id) {
    await store.insert('clients', { id: `${id}a :*$.%` });
    ok(await store.get('clients', `${id}a :*$.%`));
    for (const other of [`${id}A :*$.%`, `${id}a :*$.% `, `${id}a`, `${id}%`]) {
      strictEqual(await store.get('clients', other), undefined);
    }
  },

  async 'matches user ids, client keys and expected values exactly'(store, id) {
    const own = `${id}e`;
    await store.insert('grants', { id, userId: own, clientKey: own, head: own });
    for (const other of [`${id}E`, `${id}é`, `${id}e `, `${id}_`]) {
      strictEqual(await store.update('grants', id, { head: other }, { head: 'changed' }), false);
      for (const filter of [{ userId: other }, { clientKey: other }]) {
        deepStrictEqual(await listedIds(store, filter), []);
        await store.removeAll('grants', filter);
      }
    }
    ok(await store.get('grants', id));
  },

  async 'keeps any text in a value, a user id or an address as an id'(store, id) {
    const [text, address] = [
      '\0 \u0001 \\u0000 \'"$1% \u{1F600} \uFFFF',
      `https://${id}.example/${'a'.repeat(450)}?b=%20`,
    ];
    const record = { id: address, userId: `${id}${text}`, value: text, nested: { list: [text] } };
    await store.insert('clients', record);
    strictEqual(await store.update('clients', address, { value: text }, { more: text }), true);
    deepStrictEqual(asJson(await store.list('clients', { userId: record.userId }, { limit: 2 })), [
      { ...record, more: text },
    ]);
  },

  async 'replaces a list or an object whole when it updates it'(store, id) {
    await store.insert('sessions', { id, list: [{ a: 1 }, { b: 2 }], object: { a: 1 }, large: 'x'.repeat(100_000) });
    await store.update('sessions', id, {}, { list: [{ c: 3 }], object: { b: 2 } });
    deepStrictEqual(asJson(await store.get('sessions', id)), {
      id,
      list: [{ c: 3 }],
      object: { b: 2 },
      large: 'x'.repeat(100_000),
    });
  },

  async 'refuses to insert over a live record'(store, id) {
    await store.insert('grants', { id, value: 1 });
    strictEqual(await store.insert('grants', { id, value: 2 }), false);
    strictEqual((await store.get('grants', id))?.value, 1);
  },

  async 'updates only a record that has every expected value'(store, id) {
    await store.insert('grants', { id, head: 'a', revision: 1, kept: [] });
    strictEqual(await store.update('grants', id, { head: 'a', revision: 2 }, { head: 'x' }), false);
    strictEqual(await store.update('grants', id, { other: 'a' }, { head: 'x' }), false);
    strictEqual(await store.update('grants', id, { head: 'a', revision: 1 }, { head: 'b', added: { list: [] } }), true);
    deepStrictEqual(asJson(await store.get('grants', id)), {
      id,
      head: 'b',
      revision: 1,
      kept: [],
      added: { list: [] },
    });
  },

  async 'counts an update that changes nothing as done'(store, id) {
    await store.insert('grants', { id, head: 'a' });
    strictEqual(await store.update('grants', id, {}, { head: 'a' }), true);
  },

  async 'never brings a removed record back by updating it'(store, id) {
    await store.insert('grants', { id });
    strictEqual(await store.remove('grants', id), true);
    strictEqual(await store.update('grants', id, {}, { head: 'a' }), false);
    strictEqual(await store.get('grants', id), undefined);
    strictEqual(await store.remove('grants', id), false);
  },

  async 'counts up and down'(store, id) {
    const add = async (count: number): Promise<number> =>
      store.increment('counters', { id, count, expiresAt: inAnHour() });
    deepStrictEqual([await add(1), await add(2), await add(-1)], [1, 3, 2]);
  },

  async 'lists by user, by client and by both, a page at a time'(store, id) {
    const [userId, clientKey] = [`${id}u`, `${id}c`];
    await store.insert('grants', { id: `${id}3`, userId, clientKey });
    await store.insert('grants', { id: `${id}1`, userId, clientKey: `${id}other` });
    await store.insert('grants', { id: `${id}2`, userId: `${id}other`, clientKey });
    await store.insert('grants', { id: `${id}4`, userId, clientKey });

    deepStrictEqual(await listedIds(store, { userId }), [`${id}1`, `${id}3`, `${id}4`]);
    deepStrictEqual(await listedIds(store, { clientKey }), [`${id}2`, `${id}3`, `${id}4`]);
    deepStrictEqual(asJson(await store.list('grants', { userId, clientKey }, { limit: 1 })), [
      { id: `${id}3`, userId, clientKey },
    ]);
    deepStrictEqual((await store.list('grants', { userId }, { after: `${id}1`, limit: 1 }))[0]?.id, `${id}3`);
  },

  async 'lists all clients, with an owner or without'(store, id) {
    await store.insert('clients', { id: `${id}2` });
    await store.insert('clients', { id: `${id}1`, userId: id });
    const page = await store.list('clients', {}, { after: id, limit: 2 });
    deepStrictEqual(
      page.map((record) => record.id),
      [`${id}1`, `${id}2`],
    );
  },

  async 'lists a record under its new user after an update'(store, id) {
    await store.insert('clients', { id, userId: `${id}old` });
    await store.update('clients', id, {}, { userId: `${id}new` });
    deepStrictEqual(await listedIds(store, { userId: `${id}old` }, 'clients'), []);
    deepStrictEqual(await listedIds(store, { userId: `${id}new` }, 'clients'), [id]);
  },

  async 'removes all that match, however many, and no others'(store, id) {
    const [userId, clientKey] = [`${id}u`, `${id}c`];
    await Promise.all(
      Array.from({ length: 450 }, async (_, n) => store.insert('grants', { id: `${id}m${n}`, userId, clientKey })),
    );
    await store.insert('grants', { id: `${id}1`, userId, clientKey: `${id}other` });
    await store.insert('grants', { id: `${id}2`, userId: `${id}other`, clientKey });

    await store.removeAll('grants', { userId, clientKey });
    deepStrictEqual(await listedIds(store, { userId }), [`${id}1`]);
    strictEqual(await store.get('grants', `${id}m449`), undefined);
    await store.removeAll('grants', { clientKey });
    strictEqual(await store.get('grants', `${id}2`), undefined);
    ok(await store.get('grants', `${id}1`));
  },
};
