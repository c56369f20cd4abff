// Records what each store holds in the current format. Run it once for a new format; never record an old one again.
import { mkdirSync, writeFileSync } from 'node:fs';
import { MongoStore } from 'grantwell/mongo';
import { RedisStore } from 'grantwell/redis';
import mongoose from 'mongoose';
import { FORMAT } from '../dist/authority/storage/schema.js';
import { useEverything } from '../test/support/everything.js';
import { cleanUp } from '../test/support/lifetime.js';
import { sharedMongo, sharedRedis } from '../test/support/stores.js';

async function record(name, store, dump) {
  const recordedAt = Date.now();
  const { secrets, registeredId } = await useEverything(store);
  const folder = `test/fixtures/format-${FORMAT}`;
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
await cleanUp('run');
