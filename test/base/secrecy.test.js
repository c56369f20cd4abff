import { join } from 'node:path';
import { expect } from 'chai';
import ts from 'typescript';

const DIST = join(import.meta.dirname, '../../dist');

const PROGRAM = `import { trace } from './base/trace.js';
import type { Context } from './authority/context.js';
import { generateSecret, sha256 } from './protocol/secrets.js';
import { emit } from './authority/telling.js';
declare const context: Context;
const { records } = context;
const secret = generateSecret('refreshToken');
const [digest, token] = [sha256(secret), { grantId: 'g', parent: 'p', createdAt: 0, expiresAt: 0 }];`;

const USES = [
  "records.add('refresh_tokens', { ...token, id: VALUE })",
  "records.add('refresh_tokens', { ...token, id: digest, parent: VALUE })",
  "records.get('grants', VALUE)",
  "records.update('clients', 'a', {}, { secrets: [{ hash: VALUE }] })",
  "emit(context, 'revoked', { what: 'grant', grantId: VALUE })",
  "trace('%s', VALUE)",
  "trace('%j', { token: VALUE })",
];

it('compiles a digest into the store, an event or the log, and no secret', () => {
  const lines = ['digest', 'secret'].flatMap((value) => USES.map((use) => use.replace('VALUE', value)));
  const [file, text] = [join(DIST, 'trial.ts'), [PROGRAM, ...lines].join('\n')];
  const options = { strict: true, skipLibCheck: true, module: ts.ModuleKind.NodeNext, types: ['node'] };
  const host = ts.createCompilerHost(options);
  const { readFile } = host;
  host.readFile = (name) => (name === file ? text : readFile(name));
  const program = ts.createProgram([file], options, host);
  const faulty = program
    .getSemanticDiagnostics(program.getSourceFile(file))
    .map(({ start }) => text.split('\n')[text.slice(0, start).split('\n').length - 1]);
  expect(faulty).to.deep.equal(lines.slice(USES.length));
});
