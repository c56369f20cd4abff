import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { ROOT } from '../support/processes.js';

describe('MemoryStore', () => {
  it('frees expired records by itself, and keeps no process alive', async () => {
    const script = `
      import { setTimeout as sleep } from 'node:timers/promises';
      import { MemoryStore } from 'grantwell';
      const store = (globalThis.store = new MemoryStore());
      const add = (record) => (store.insert('grants', record), new WeakRef(record));
      const held = [add({ id: 'old', userId: 'u', expiresAt: Date.now() + 10 }), add({ id: 'live', userId: 'u' })];
      await sleep(1300);
      gc();
      console.log(held.map((ref) => ref.deref()?.id ?? 'freed').join());`;
    const { stdout } = await promisify(execFile)(
      process.execPath,
      ['--expose-gc', '--input-type=module', '-e', script],
      { cwd: ROOT },
    );
    expect(stdout.trim()).to.equal('freed,live');
  });
});
