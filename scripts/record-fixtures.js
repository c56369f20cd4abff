// Records what each store holds, for each folder that test/support/fixtures.js names. A fixture that exists is left.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import mongoose from 'mongoose';
import { EMPTY_STORES } from '../test/support/dumps.js';
import { FIXTURES } from '../test/support/fixtures.js';
import { cleanUp } from '../test/support/lifetime.js';

for (const [folder, { use }] of Object.entries(FIXTURES)) {
  for (const [name, open] of Object.entries(EMPTY_STORES)) {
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
