// Runs the tests and examples of a released commit against this build. Further arguments go to Mocha.
import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { checkOut } from '../support/commits.js';
import { ROOT } from '../support/processes.js';

const [commit, ...more] = process.argv.slice(2);
if (!commit) throw new Error('Name the released commit: npm run release:tests -- <commit>');

const folder = checkOut(commit);
for (const name of ['src', 'dist', 'package-lock.json', 'tsconfig.json']) {
  rmSync(join(folder, name), { recursive: true, force: true });
  cpSync(join(ROOT, name), join(folder, name), { recursive: true });
}
// Its scripts stay, since its tests know only the files that those need.
const manifestIn = (root) => JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
writeFileSync(
  join(folder, 'package.json'),
  JSON.stringify({ ...manifestIn(ROOT), scripts: manifestIn(folder).scripts }),
);

process.exitCode = spawnSync('npx', ['mocha', ...more], { cwd: folder, stdio: 'inherit' }).status ?? 1;
