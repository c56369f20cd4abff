// Earlier commits, in temporary folders that share this checkout's packages.
import { execFileSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, temporaryFolder } from './processes.js';

export function checkOut(commit) {
  const folder = temporaryFolder();
  const archive = execFileSync('git', ['archive', commit], { cwd: ROOT, maxBuffer: 2 ** 28 });
  execFileSync('tar', ['-xC', folder], { input: archive });
  for (const path of ['node_modules', 'test/hosts/node_modules']) symlinkSync(join(ROOT, path), join(folder, path));
  return folder;
}

/** Builds a commit, and gives its `dist`. */
export function build(commit) {
  const folder = checkOut(commit);
  execFileSync('npx', ['tsc'], { cwd: folder, stdio: 'inherit' });
  return join(folder, 'dist');
}
