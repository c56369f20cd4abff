import { execFile } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { ROOT, temporaryFolder } from '../support/processes.js';

describe('a program that the tests install', () => {
  it('is whole for each of several workers that want it at once', async () => {
    const parent = temporaryFolder();
    const script = `import { readFileSync, appendFileSync } from 'node:fs'; import { installOnce } from './test/support/programs.js';
      installOnce(process.argv[1], (own) => {
        for (const part of ['a', 'b']) {
          appendFileSync(own + '/program', part);
          Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300);
        }
      });
      console.log(readFileSync(process.argv[1] + '/program', 'utf8'))`;
    const work = () =>
      promisify(execFile)(process.execPath, ['--input-type=module', '-e', script, join(parent, 'cache')], {
        cwd: ROOT,
      });
    const results = await Promise.all([work(), work(), work()]);
    expect([results.map(({ stdout }) => stdout.trim()), readdirSync(parent)]).to.deep.equal([
      ['ab', 'ab', 'ab'],
      ['cache'],
    ]);
  });
});
