import { deepStrictEqual, strictEqual } from 'node:assert';
import type { Awaitable } from '../base/awaitable.js';
import { inAnHour, type Checks } from './check.js';

const RACERS = 20;

function race<Result>(attempt: (racer: number) => Awaitable<Result>): Promise<Result[]> {
  return Promise.all(Array.from({ length: RACERS }, async (_, racer) => attempt(racer)));
}

const winners = (results: boolean[]): number => results.filter(Boolean).length;

export const RACES: Checks = {
  async 'lets one of many racing updates spend a code or rotate a token'(store, id) {
    await store.insert('grants', { id, head: 'old' });
    const results = await race((racer) => store.update('grants', id, { head: 'old' }, { head: `new${racer}` }));
    strictEqual(winners(results), 1);
    strictEqual((await store.get('grants', id))?.head, `new${results.indexOf(true)}`);
  },

  async 'lets one of many racing removals spend a transaction'(store, id) {
    await store.insert('transactions', { id, expiresAt: inAnHour() });
    strictEqual(winners(await race(() => store.remove('transactions', id))), 1);
  },

  async 'lets one of many racing inserts spend a jti'(store, id) {
    const results = await race((racer) => store.insert('nonces', { id, racer, expiresAt: inAnHour() }));
    strictEqual(winners(results), 1);
    strictEqual((await store.get('nonces', id))?.racer, results.indexOf(true));
  },

  async 'loses none of many racing increments'(store, id) {
    const counts = await race(() => store.increment('counters', { id, count: 1, expiresAt: inAnHour() }));
    deepStrictEqual(
      counts.sort((a, b) => a - b),
      Array.from({ length: RACERS }, (_, racer) => racer + 1),
    );
  },

  async 'lets a removal win against racing updates'(store, id) {
    await store.insert('grants', { id });
    await race((racer) =>
      racer === RACERS / 2 ? store.remove('grants', id) : store.update('grants', id, {}, { racer }),
    );
    strictEqual(await store.get('grants', id), undefined);
  },
};
