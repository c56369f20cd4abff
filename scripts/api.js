// Prints the public API: each entry point's exports, and every declaration that they reach. CI compares it to api.txt.
import { resolve } from 'node:path';
import ts from 'typescript';
import { checker, entryPoints } from './entry-points.js';

const printer = ts.createPrinter({ removeComments: true });
const reached = new Set();

function reach(symbol) {
  const target = symbol && symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  for (const declaration of target?.declarations ?? []) {
    const statement = ts.findAncestor(declaration, (node) => node.parent && ts.isSourceFile(node.parent));
    if (statement?.getSourceFile().fileName.startsWith(resolve('dist'))) add(statement);
  }
}

function add(statement) {
  if (reached.has(statement)) return;
  reached.add(statement);
  const visit = (node) =>
    ts.isIdentifier(node) ? reach(checker.getSymbolAtLocation(node)) : ts.forEachChild(node, visit);
  visit(statement);
}

for (const { name, source, symbols } of entryPoints) {
  const names = symbols.map((symbol) => symbol.name).sort();
  console.log(`${name}: ${names.join(', ')}`);
  symbols.forEach(reach);
  source.statements.filter(ts.isModuleDeclaration).forEach(add);
}

// Without `export` and import paths, so that moving a declaration to another file changes nothing.
const text = (statement) =>
  printer
    .printNode(ts.EmitHint.Unspecified, statement, statement.getSourceFile())
    .replace(/^(export )?(declare )?|import\("\.[^"]+"\)\./g, '');
console.log(`\n${[...reached].map(text).sort().join('\n\n')}`);
