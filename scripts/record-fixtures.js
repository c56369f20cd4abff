// Records what each store holds, for each folder that test/support/fixtures.js names. A fixture that exists is left.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { MongoStore } from 'grantwell/mongo';
import { postgresSchema, PostgresStore } from 'grantwell/postgres';
import { RedisStore } from 'grantwell/redis';
import mongoose from 'mongoose';
import { FIXTURES } from '../test/support/fixtures.js';
import { cleanUp } from '../test/support/lifetime.js';
import { sharedMongo, sharedPostgres, sharedRedis } from '../test/support/stores.js';

/** Each gives an empty store, and a way to read all that it holds. */
const STORES = {
  async mongo() {
    const { connection } = await sharedMongo();
    await connection.dropDatabase();
    const read = async (collection) => [collection.collectionName, await collection.find().toArray()];
    const dump = async () => Object.fromEntries(await Promise.all((await connection.db.collections()).map(read)));
    return { store: new MongoStore(connection), dump };
  },
  async redis() {
    const { client } = await sharedRedis();
    await client.flushDb();
    async function dump() {
      const data = {};
      for (const key of (await client.keys('*')).sort()) {
        if ((await client.type(key)) === 'hash') data[key] = { ...(await client.hGetAll(key)) };
        else data[key] = (await client.zRangeWithScores(key, 0, -1)).map(({ score, value }) => [String(score), value]);
      }
      return data;
    }
    return { store: new RedisStore(client), dump };
  },
  async postgres() {
    const { pool } = await sharedPostgres();
    await pool.query('DROP TABLE IF EXISTS grantwell');
    const dump = async () => ({
      schema: postgresSchema(),
      rows: (await pool.query('SELECT * FROM grantwell ORDER BY kind, id')).rows,
    });
    return { store: new PostgresStore(pool), dump };
  },
};

for (const [folder, { use }] of Object.entries(FIXTURES)) {
  for (const [name, open] of Object.entries(STORES)) {
    const file = `test/fixtures/${folder}/${name}.json`;
    if (existsSync(file)) continue;
    const { store, dump } = await open();
    const { secrets, registeredId } = await use(store);
    const fixture = { recordedAt: Date.now(), secrets, registeredId, data: await dump() };
    await cleanUp('test');
    mkdirSync(`test/fixtures/${folder}`, { recursive: true });
    writeFileSync(file, `${mongoose.mongo.BSON.EJSON.stringify(fixture, null, 1)}\n`, { flag: 'wx' });
  }
}
await cleanUp('run');
