// Redis as hosted services run it.
import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { RedisStore } from 'grantwell/redis';
import { storeContract } from 'grantwell/testing';
import Redis from 'ioredis';
import { createClient } from 'redis';
import { setUp } from '../support/authority.js';
import { eventually } from '../support/clock.js';
import { startRedis } from '../support/databases.js';
import { useEverything } from '../support/everything.js';
import { failure } from '../support/http.js';
import { afterTest } from '../support/lifetime.js';
import { freePort } from '../support/processes.js';
import { needs } from '../support/programs.js';
import { startRelay } from '../support/relay.js';
import { sharedRedis } from '../support/stores.js';

const portOf = ({ url }) => Number(new URL(url).port);

const CLIENTS = {
  async redis(port, options) {
    const client = await createClient({ socket: { host: '127.0.0.1', port, ...options } })
      .on('error', () => {})
      .connect();
    afterTest(() => client.destroy());
    return client;
  },
  ioredis(port, options) {
    const client = new Redis(port, '127.0.0.1', options).on('error', () => {});
    afterTest(() => client.disconnect());
    return client;
  },
};

describe('RedisStore', () => {
  needs('redis-server');

  it('touches no key that its script has not declared', async () => {
    const [port, keyPrefix] = [portOf(await sharedRedis()), `${randomUUID()}:`];
    const monitor = await CLIENTS.ioredis(port).monitor();
    afterTest(() => monitor.disconnect());
    const seen = { touched: 0, undeclared: [], isOver: false };
    let declared;
    monitor.on('monitor', (_time, [name, key, count, ...rest], source) => {
      if (/^eval/i.test(name)) declared = rest.slice(0, Number(count));
      else if (source === 'lua' && key.startsWith(keyPrefix) && ++seen.touched && !declared.includes(key))
        seen.undeclared.push(key);
      seen.isOver ||= key === `${keyPrefix}grantwell:last:last`;
    });
    const store = new RedisStore(CLIENTS.ioredis(port, { keyPrefix }));
    await useEverything(store);
    await Promise.all(storeContract(() => store).map(({ run }) => run()));
    await store.get('last', 'last');
    await eventually(() => seen.isOver);
    expect([seen.touched > 1000, seen.undeclared.slice(0, 3)]).to.deep.equal([true, []]);
  });

  for (const [name, open] of Object.entries(CLIENTS)) {
    it(`reads again when the connection of ${name} was reset while the process slept`, async () => {
      const relay = await startRelay(portOf(await sharedRedis()));
      const { issue, works } = await setUp({ store: new RedisStore(await open(relay.port), { prefix: randomUUID() }) });
      const tokens = await issue();
      relay.forget();
      expect(await works(tokens)).to.equal(true);
    });

    it(`leaves ${name} connected to a passing replica, if it would not connect again`, async () => {
      const server = await startRedis(['--save', '']);
      afterTest(() => server.stop());
      const direct = await CLIENTS.redis(portOf(server));
      const store = new RedisStore(await open(portOf(server), { reconnectStrategy: false, retryStrategy: null }));
      await direct.sendCommand(['REPLICAOF', '127.0.0.1', String(await freePort())]);
      expect((await failure(store.insert('grants', { id: 'a' }))).message).to.include('replica');
      await direct.sendCommand(['REPLICAOF', 'NO', 'ONE']);
      expect(await store.insert('grants', { id: 'a' })).to.equal(true);
    });

    it(`follows a FAILOVER behind one address with ${name}`, async () => {
      const master = await startRedis(['--save', '', '--repl-diskless-sync-delay', '0']);
      const replica = await startRedis(['--save', '', '--replicaof', '127.0.0.1', String(portOf(master))]);
      afterTest(() => Promise.all([master.stop(), replica.stop()]));
      const [relay, direct] = [await startRelay(portOf(master)), await CLIENTS.redis(portOf(master))];
      const { issue, refresh, works } = await setUp({ store: new RedisStore(await open(relay.port)) });
      const tokens = await issue();
      await eventually(() => direct.sendCommand(['FAILOVER']).catch(() => false));
      await eventually(async () => /role:slave[^]*no-failover/.test(await direct.info('replication')));
      relay.target = portOf(replica);

      expect((await failure(refresh(tokens))).cause.message).to.include('replica');
      await eventually(() => refresh(tokens).then(works, () => false));
    });
  }
});
