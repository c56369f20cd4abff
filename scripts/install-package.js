// Installs one of the repository's inner packages, unless what is there came from the same lock file.
import { execSync } from 'node:child_process';
import { copyFileSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const folder = process.argv[2];
const lock = join(folder, 'package-lock.json');
const stamp = join(folder, 'node_modules', '.installed-from');

if (!existsSync(stamp) || !readFileSync(stamp).equals(readFileSync(lock))) {
  execSync('npm ci --ignore-scripts --no-audit --no-fund --loglevel=error', { cwd: folder, stdio: 'inherit' });
  copyFileSync(lock, stamp);
}
