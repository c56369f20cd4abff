// Prints the public API: each entry point's exports, and every declaration that they reach. CI compares it to api.txt.
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import ts from 'typescript';

const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
const entries = Object.entries(exports).flatMap(([name, { types }]) => (types ? [[name, resolve(types)]] : []));
const program = ts.createProgram(
  entries.map(([, file]) => file),
  { module: ts.ModuleKind.NodeNext },
);
const checker = program.getTypeChecker();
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

for (const [name, file] of entries) {
  const source = program.getSourceFile(file);
  const symbols = checker.getExportsOfModule(checker.getSymbolAtLocation(source));
  console.log(
    `grantwell${name.slice(1)}: ${symbols
      .map((symbol) => symbol.name)
      .sort()
      .join(', ')}`,
  );
  symbols.forEach(reach);
  source.statements.filter(ts.isModuleDeclaration).forEach(add);
}

// Without `export` and import paths, so that moving a declaration to another file changes nothing.
const text = (statement) =>
  printer
    .printNode(ts.EmitHint.Unspecified, statement, statement.getSourceFile())
    .replace(/^(export )?(declare )?|import\("\.[^"]+"\)\./g, '');
console.log(`\n${[...reached].map(text).sort().join('\n\n')}`);
