/**
 * The schemas that a test can rely on: those of what it serves, mocks or calls itself, and of what
 * is open from outside any test. So no result depends on which tests ran before.
 */
import type { DescFile } from "@bufbuild/protobuf";
import type { Scope } from "../lifecycle/scope.js";
import { currentTest, type TestRun } from "../lifecycle/test-run.js";
import type { Shape } from "../messages/shape.js";
import { sharedState } from "../support/shared-state.js";
import type { RpcMethod } from "./method.js";
import { typeInFile } from "./protobuf-es.js";

type SchemaSource = RpcMethod | DescFile;

const registered = sharedState("known-schemas", () => ({
  ofTests: new WeakMap<TestRun, Set<SchemaSource>>(),
  ofScopes: new Map<Scope, Set<SchemaSource>>(),
}));

/** Makes these methods' or files' types known: in the current test, or else while `scope` lives. */
export function registerSchemas(scope: Scope | undefined, sources: Iterable<SchemaSource>): void {
  const test = currentTest();
  let known = test ? registered.ofTests.get(test) : scope && registered.ofScopes.get(scope);
  if (!known && test) {
    registered.ofTests.set(test, (known = new Set()));
  } else if (!known && scope && !scope.closing) {
    registered.ofScopes.set(scope, (known = new Set()));
    scope.defer(() => registered.ofScopes.delete(scope));
  }
  for (const source of sources) known?.add(source);
}

function knownSources(): SchemaSource[] {
  const test = currentTest();
  const sets = [test && registered.ofTests.get(test), ...registered.ofScopes.values()];
  return sets.flatMap((set) => [...(set ?? [])]);
}

const isMethod = (source: SchemaSource): source is RpcMethod => source.kind !== "file";

export const knownMethods = (): RpcMethod[] => knownSources().filter(isMethod);

/** The shape of protobuf-es's messages of this name. */
export function knownSchema(typeName: string): Shape | undefined {
  for (const source of knownSources()) {
    const file = isMethod(source) ? !source.opaque && source.file() : source;
    const shape = file && typeInFile(file, typeName);
    if (shape) return shape;
  }
  return undefined;
}

/** Any library's shape of this name. */
export function knownType(typeName: string): Shape | undefined {
  let shape = knownSchema(typeName);
  for (const { request, response } of shape ? [] : knownMethods())
    shape ??=
      request.schemaShape()?.findType?.(typeName) ?? response.schemaShape()?.findType?.(typeName);
  return shape;
}
