import { MemoryStore } from 'grantwell';
import { MongoStore } from 'grantwell/mongo';
import { RedisStore } from 'grantwell/redis';
import mongoose from 'mongoose';
import { createClient } from 'redis';
import { startMongod, startRedis } from './databases.js';
import { afterRun } from './lifetime.js';
import { needs } from './programs.js';

let mongo, redis;

/** The mongod that all tests share, and a connection to it. */
export function sharedMongo() {
  return (mongo ??= startMongod().then(async (server) => {
    afterRun(() => server.stop());
    const connection = await mongoose.createConnection(`${server.url}/shared`).asPromise();
    afterRun(() => connection.close());
    return { url: server.url, connection };
  }));
}

export function sharedRedis() {
  return (redis ??= startRedis().then(async (server) => {
    afterRun(() => server.stop());
    const client = await createClient({ url: server.url }).connect();
    afterRun(() => client.destroy());
    return { url: server.url, client };
  }));
}

const STORES = {
  MemoryStore: { open: () => new MemoryStore() },
  MongoStore: { program: 'mongod', open: async () => new MongoStore((await sharedMongo()).connection) },
  RedisStore: { program: 'redis-server', open: async () => new RedisStore((await sharedRedis()).client) },
};

/** Defines the same tests on every store. MongoDB and Redis keep what earlier tests left. */
export function onEveryStore(title, define) {
  for (const [name, { program, open }] of Object.entries(STORES)) {
    describe(`${title}, on ${name}`, () => {
      if (program) needs(program);
      define(open);
    });
  }
}

/** A store whose every call goes through `intercept(method, args, proceed)`. */
export function intercepted(intercept, store = new MemoryStore()) {
  const methods = ['get', 'insert', 'update', 'remove', 'increment', 'list', 'removeAll'];
  return Object.fromEntries(
    methods.map((method) => [method, (...args) => intercept(method, args, () => store[method](...args))]),
  );
}
