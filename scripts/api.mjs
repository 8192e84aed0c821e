// Compares the exported names, and every type that they reach, with api.txt. `--update` records them.
// It also checks that they are documented and exported.
import { readFileSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import ts from "typescript";
import { problemsOfApi } from "./api-docs.mjs";

const entries = Object.entries(JSON.parse(readFileSync("package.json", "utf8")).exports).filter(
  ([, entry]) => entry.import,
);
const program = ts.createProgram(
  entries.map(([, entry]) => entry.import.types),
  { module: ts.ModuleKind.NodeNext, skipLibCheck: true },
);
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true });
const reached = new Set();

const unaliased = (symbol) =>
  symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;

function reach(symbol) {
  for (const declaration of unaliased(symbol).declarations ?? []) {
    const statement = ts.isVariableDeclaration(declaration)
      ? declaration.parent.parent
      : declaration;
    const isOurs = resolve(statement.getSourceFile().fileName).startsWith(resolve("dist"));
    if (isOurs && statement.parent && ts.isSourceFile(statement.parent)) reached.add(statement);
  }
}

function reachAllIn(node) {
  const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
  if (symbol) reach(symbol);
  ts.forEachChild(node, reachAllIn);
}

const names = entries.map(([path, entry]) => {
  const file = program.getSourceFile(entry.import.types);
  const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(file));
  exported.forEach(reach);

  const labels = exported.map(
    (symbol) =>
      `  ${symbol.name}${unaliased(symbol).flags & ts.SymbolFlags.Value ? "" : " (type)"}`,
  );
  return [`grpc-testkit${path.slice(1)}`, ...labels.toSorted()].join("\n");
});
for (const file of program
  .getSourceFiles()
  .filter(({ fileName }) => resolve(fileName).startsWith(resolve("dist")))) {
  for (const augmentation of file.statements.filter(ts.isModuleDeclaration))
    reached.add(augmentation);
}
// The loop also visits what it adds.
for (const statement of reached) reachAllIn(statement);
const declarations = [...reached].map((node) =>
  printer
    .printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
    .replace(/^(export )?(declare )?/, ""),
);
const text = `${[...names, ...declarations.toSorted()].join("\n\n")}\n`;

if (process.argv.includes("--update")) {
  writeFileSync("api.txt", text);
} else if (text !== readFileSync("api.txt", "utf8")) {
  console.error(
    "The public API differs from api.txt. If that is meant, run: npm run check:api -- --update",
  );
  process.exitCode = 1;
}

const problems = problemsOfApi(
  checker,
  entries.map(([, entry]) => program.getSourceFile(entry.import.types)),
);
if (problems.length > 0) {
  console.error(problems.join("\n"));
  process.exitCode = 1;
}
