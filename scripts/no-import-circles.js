// An ESLint rule. Unlike the usual one it counts imports of types, whose circles are as hard on a reader.
import { existsSync, readFileSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import ts from 'typescript';

const fileOf = (from, specifier) => resolve(dirname(from), specifier.replace(/\.js$/, '.ts'));
const imports = new Map();

function importsOf(file) {
  if (!imports.has(file)) {
    const { importedFiles } = ts.preProcessFile(existsSync(file) ? readFileSync(file, 'utf8') : '');
    const own = importedFiles.filter(({ fileName }) => fileName.startsWith('.'));
    imports.set(
      file,
      own.map(({ fileName }) => fileOf(file, fileName)),
    );
  }
  return imports.get(file);
}

/** The shortest chain of imports from one file to another, if there is any. */
function chain(from, to) {
  const reached = new Map([[from, [from]]]);
  for (const [file, path] of reached) {
    if (file === to) return path;
    for (const next of importsOf(file)) if (!reached.has(next)) reached.set(next, [...path, next]);
  }
}

export const noImportCircles = {
  create: (context) => ({
    ':matches(ImportDeclaration, ExportNamedDeclaration, ExportAllDeclaration)[source.value=/^\\./]'(node) {
      const back = chain(fileOf(context.filename, node.source.value), context.filename);
      if (back)
        context.report({ node, message: `An import circle: ${back.map((file) => basename(file)).join(' > ')}` });
    },
  }),
};
