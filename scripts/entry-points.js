// The package's entry points, and what TypeScript makes of their declarations in dist/.
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import ts from 'typescript';

const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
const built = Object.entries(exports).filter(([, conditions]) => conditions.require);
const program = ts.createProgram(
  built.map(([, conditions]) => resolve(conditions.default.types)),
  { module: ts.ModuleKind.NodeNext },
);

export const checker = program.getTypeChecker();

export const entryPoints = built.map(([subpath, conditions]) => {
  const source = program.getSourceFile(resolve(conditions.default.types));
  const symbols = checker.getExportsOfModule(checker.getSymbolAtLocation(source));
  return { name: `grantwell${subpath.slice(1)}`, conditions, source, symbols };
});
