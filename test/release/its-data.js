// Has a released commit and this build each write a record of every kind, and the other use them all.
import { pathToFileURL } from 'node:url';
import { build } from '../support/commits.js';
import { reuseEverything, useEverything } from '../support/everything.js';
import { cleanUp } from '../support/lifetime.js';
import { ROOT } from '../support/processes.js';
import { sharedMongo, sharedRedis } from '../support/stores.js';

const [commit] = process.argv.slice(2);
if (!commit) throw new Error('Name the released commit: npm run release:data -- <commit>');

async function load(name, dist) {
  const modules = ['index.js', 'store/mongo/index.js', 'store/redis/index.js'];
  return Object.assign(
    { name },
    ...(await Promise.all(modules.map((path) => import(pathToFileURL(`${dist}/${path}`))))),
  );
}

const builds = [await load(commit, build(commit)), await load('this build', `${ROOT}/dist`)];
const databases = { MongoStore: (await sharedMongo()).connection, RedisStore: (await sharedRedis()).client };
try {
  for (const [store, database] of Object.entries(databases)) {
    for (const [index, [writer, reader]] of [builds, builds.toReversed()].entries()) {
      const open = (by) => new by[store](database, { prefix: `run${index}_` });
      await reuseEverything(open(reader), await useEverything(open(writer), writer), reader);
      console.log(`${store}: what ${writer.name} wrote works in ${reader.name}`);
    }
  }
} finally {
  await cleanUp('run');
}
