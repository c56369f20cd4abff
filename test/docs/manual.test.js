import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import ts from 'typescript';
import { ROOT } from '../support/processes.js';

const files = ['README.md', 'CONTRIBUTING.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)];
const pages = new Map(
  files
    .filter((file) => file.endsWith('.md'))
    .map((file) => [join(ROOT, file), readFileSync(join(ROOT, file), 'utf8')]),
);

describe('the manual', () => {
  it('has snippets that compile under strict', () => {
    const snippets = new Map(
      [...pages].flatMap(([file, text]) =>
        [...text.matchAll(/^```(ts|js)\n([^]*?)^```/gm)].map(([, kind, code], index) => [
          `${file}.${index}.${kind}`,
          `${code}\nexport {};`,
        ]),
      ),
    );
    // The JavaScript ones are for hosts whose types are not installed, and are checked for syntax.
    const options = { strict: true, module: ts.ModuleKind.NodeNext, skipLibCheck: true, allowJs: true, noEmit: true };
    const host = ts.createCompilerHost(options);
    host.readFile = (file) => snippets.get(file) ?? ts.sys.readFile(file);
    const program = ts.createProgram([...snippets.keys(), join(import.meta.dirname, 'context.d.ts')], options, host);
    expect(snippets.size).to.be.above(25);
    expect(ts.formatDiagnostics(ts.getPreEmitDiagnostics(program), host)).to.equal('');
  });

  it('names every option and every export', () => {
    const api = readFileSync(join(ROOT, 'api.txt'), 'utf8');
    const bodies = [
      ...api.matchAll(/^interface (\w*Options|Paths|Brand|Developers|Lifetimes|ClientMetadata)\b.*\{\n([^]*?)^\}/gm),
    ];
    const options = bodies.flatMap(([, , body]) => [...body.matchAll(/^ {4}(\w+)/gm)].map(([, name]) => name));
    const functions = api.split('\n\n')[0].match(/(?<=[:,] )[a-z]\w+(?=,|$)/gm);
    const manual = [...pages.values()].join('\n');
    expect(options.length).to.be.above(80);
    expect([...options, ...functions].filter((name) => !new RegExp(`\\b${name}\\b`).test(manual))).to.deep.equal([]);
  });

  it('links only to pages and headings that exist', () => {
    for (const [file, text] of pages) {
      for (const [link, path, anchor] of text.matchAll(/\]\(([\w./-]*)(?:#([\w-]+))?\)/g)) {
        const target = path ? join(dirname(file), path) : file;
        const headings = pages
          .get(target)
          ?.match(/(?<=^#+ ).*/gm)
          .map((heading) => heading.toLowerCase().replaceAll(' ', '-'));
        expect(existsSync(target) && (!anchor || headings.includes(anchor)), `${file}: ${link}`).to.equal(true);
      }
    }
  });
});
