// Finds public names and members that have no doc comment, and types that are public but not exported.
import { relative, resolve } from "node:path";
import ts from "typescript";

/** The names that a newcomer meets first. Each must have an `@example`. */
const MAIN_NAMES = new Set(
  `createRpc eventually loadService grpcTestkit suites test arbitraryMessage
  Rpc.serve Rpc.launch Rpc.mock Rpc.replay Rpc.eachFault Rpc.eachOrder Rpc.open
  Http.mock Clock.skipWaits LinkFaults.partition System.start
  GrpcMatchers.toHaveGrpcCode GrpcMatchers.toReceiveStream
  GrpcMatchers.toMatchProto GrpcMatchers.toHaveReceivedCall`.split(/\s+/),
);

const isOurs = (node) => resolve(node.getSourceFile().fileName).startsWith(resolve("dist"));

export function problemsOfApi(checker, entryFiles) {
  const unaliased = (symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const exported = new Set(
    entryFiles
      .flatMap((file) => checker.getExportsOfModule(checker.getSymbolAtLocation(file)))
      .map(unaliased),
  );
  const toVisit = new Set(exported);
  const problems = new Set();
  const unseenMainNames = new Set(MAIN_NAMES);
  const report = (node, text) =>
    problems.add(`${relative("dist/esm", node.getSourceFile().fileName)}: ${text}`);

  function checkComment(node, symbol, name) {
    if (symbol.getDocumentationComment(checker).length === 0)
      report(node, `${name} has no doc comment.`);
    if (MAIN_NAMES.has(name) && !symbol.getJsDocTags(checker).some((tag) => tag.name === "example"))
      report(node, `${name} has no @example.`);
    unseenMainNames.delete(name);
  }

  function checkNamedTypes(node, isInAlias) {
    const isReference = ts.isTypeReferenceNode(node) || ts.isExpressionWithTypeArguments(node);
    const named = isReference && checker.getSymbolAtLocation(node.typeName ?? node.expression);
    const symbol = named && unaliased(named);
    const [declaration] = symbol?.declarations ?? [];
    const isOwnType =
      declaration && isOurs(declaration) && !ts.isTypeParameterDeclaration(declaration);
    if (isOwnType && !(isInAlias && node.typeArguments)) {
      if (!exported.has(symbol)) report(declaration, `${symbol.name} is not exported.`);
      toVisit.add(symbol);
    }
    ts.forEachChild(node, (child) => checkNamedTypes(child, isInAlias));
  }

  // The loop also visits what is added during it.
  for (const symbol of toVisit) {
    for (const declaration of (symbol.declarations ?? []).filter(isOurs)) {
      checkComment(declaration, symbol, symbol.name);
      for (const member of declaration.members ?? []) {
        const isPrivate = ts.getCombinedModifierFlags(member) & ts.ModifierFlags.Private;
        if (member.name && !isPrivate)
          checkComment(member, member.symbol, `${symbol.name}.${member.name.getText()}`);
      }
      // Generic aliases compute types. Those that only other aliases use are in no signature.
      const isAlias = ts.isTypeAliasDeclaration(declaration);
      if (!(isAlias && declaration.typeParameters)) checkNamedTypes(declaration, isAlias);
    }
  }
  return [...problems, ...[...unseenMainNames].map((name) => `${name} is not public.`)].toSorted();
}
