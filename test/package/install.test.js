import { execFile } from 'node:child_process';
import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { build } from 'esbuild';
import { ROOT, temporaryFolder } from '../support/processes.js';

// What `npm test` puts in the environment would point the inner npm back at this checkout.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(config_local_prefix|package_|lifecycle_)/.test(name)),
);

async function run(cwd, command, ...args) {
  try {
    return (await promisify(execFile)(command, args, { cwd, env })).stdout.trim();
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
  }
}

/** An empty project outside the checkout, with these packages and the two programs. */
async function project(...packages) {
  const folder = temporaryFolder();
  writeFileSync(join(folder, 'package.json'), '{ "private": true }');
  cpSync(join(import.meta.dirname, 'programs'), folder, { recursive: true });
  const { devDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const hosts = ['express', 'passport', '@types/express', '@types/passport', '@types/node'].map(
    (name) => `${name}@${devDependencies[name]}`,
  );
  await run(folder, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...hosts, ...packages);
  return folder;
}

async function fromTarball() {
  const folder = temporaryFolder();
  const tarball = join(
    folder,
    (await run(ROOT, 'npm', 'pack', '--silent', '--ignore-scripts', '--pack-destination', folder)).split('\n').at(-1),
  );
  return project(tarball, `oauth2orize@file:${tarball}`);
}

/** A repository of the files as they are now, with nothing built. */
async function fromGit() {
  const folder = temporaryFolder();
  for (const name of ['src', 'package.json', 'package-lock.json', 'tsconfig.json', '.gitignore'])
    cpSync(join(ROOT, name), join(folder, name), { recursive: true });
  await run(folder, 'git', 'init');
  await run(folder, 'git', 'add', '.');
  await run(
    folder,
    'git',
    '-c',
    'user.name=Test',
    '-c',
    'user.email=test@example.com',
    '-c',
    'commit.gpgsign=false',
    'commit',
    '-m',
    'Test',
  );
  return project(`git+file://${folder}`);
}

describe('the package, in an empty project', function () {
  this.timeout(300_000);
  const folders = {};
  before(async () => ([folders['a tarball'], folders['a git URL']] = await Promise.all([fromTarball(), fromGit()])));

  for (const source of ['a tarball', 'a git URL']) {
    it(`runs a flow in strict TypeScript and in CommonJS, from ${source}, with no Mongoose or Redis`, async () => {
      const folder = folders[source];
      const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
      await run(folder, process.execPath, tsc, '--strict', '--module', 'nodenext', '--target', 'es2022', 'strict.mts');
      expect(
        await Promise.all(['strict.mjs', 'common.cjs'].map((file) => run(folder, process.execPath, file))),
      ).to.deep.equal(['read', 'read']);
      expect(['mongoose', 'redis'].filter((name) => existsSync(join(folder, 'node_modules', name)))).to.deep.equal([]);
    });
  }

  it('can be installed under the name oauth2orize, and is callable as that is', async () => {
    const script =
      "const o = require('oauth2orize'); require('oauth2orize/koa')(); o().grant(o.grant.code((a, b, c, done) => done())); typeof o.createProvider";
    expect(await run(folders['a tarball'], process.execPath, '-p', script)).to.equal('function');
  });

  it('serves the consent page from a minified bundle', async () => {
    const folder = temporaryFolder();
    const entryPoints = [join(folders['a tarball'], 'common.cjs')];
    await build({ entryPoints, outfile: join(folder, 'app.cjs'), bundle: true, minify: true, platform: 'node' });
    expect(await run(folder, process.execPath, 'app.cjs')).to.equal('read');
  });
});
