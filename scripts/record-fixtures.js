// Records what each store holds in the current format, for a new format or a new store. A fixture that exists is left.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { MongoStore } from 'grantwell/mongo';
import { postgresSchema, PostgresStore } from 'grantwell/postgres';
import { RedisStore } from 'grantwell/redis';
import mongoose from 'mongoose';
import { FORMAT } from '../dist/authority/storage/schema.js';
import { useEverything } from '../test/support/everything.js';
import { cleanUp } from '../test/support/lifetime.js';
import { sharedMongo, sharedPostgres, sharedRedis } from '../test/support/stores.js';

async function record(name, store, dump) {
  const folder = `test/fixtures/format-${FORMAT}`;
  if (existsSync(`${folder}/${name}.json`)) return;
  const recordedAt = Date.now();
  const { secrets, registeredId } = await useEverything(store);
  mkdirSync(folder, { recursive: true });
  const fixture = { recordedAt, secrets, registeredId, data: await dump() };
  writeFileSync(`${folder}/${name}.json`, `${mongoose.mongo.BSON.EJSON.stringify(fixture, null, 1)}\n`, { flag: 'wx' });
}

const { connection } = await sharedMongo();
await record('mongo', new MongoStore(connection), async () => {
  const collections = await connection.db.collections();
  return Object.fromEntries(
    await Promise.all(collections.map(async (one) => [one.collectionName, await one.find().toArray()])),
  );
});

const { client } = await sharedRedis();
await record('redis', new RedisStore(client), async () => {
  const data = {};
  for (const key of (await client.keys('*')).sort()) {
    if ((await client.type(key)) === 'hash') data[key] = { ...(await client.hGetAll(key)) };
    else data[key] = (await client.zRangeWithScores(key, 0, -1)).map(({ score, value }) => [String(score), value]);
  }
  return data;
});

const { pool } = await sharedPostgres();
await record('postgres', new PostgresStore(pool), async () => ({
  schema: postgresSchema(),
  rows: (await pool.query('SELECT * FROM grantwell ORDER BY kind, id')).rows,
}));
await cleanUp('run');
