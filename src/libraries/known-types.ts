/**
 * The schemas that a test can rely on: those of what it serves, mocks or calls itself, and of what
 * is open from outside any test. So no verdict depends on which tests ran before.
 */
import type { DescFile } from "@bufbuild/protobuf";
import type { Scope } from "../lifecycle/scope.js";
import { currentTest, type TestRun } from "../lifecycle/test-run.js";
import type { Shape } from "../messages/shape.js";
import { sharedState } from "../support/shared-state.js";
import type { RpcMethod } from "./method.js";
import { typeInFile } from "./protobuf-es.js";

type Lesson = RpcMethod | DescFile;

const lessons = sharedState("lessons", () => ({
  ofTests: new WeakMap<TestRun, Set<Lesson>>(),
  ofScopes: new Map<Scope, Set<Lesson>>(),
}));

/** Makes these methods' or files' types known: in the current test, or else while `scope` lives. */
export function learn(scope: Scope | undefined, sources: Iterable<Lesson>): void {
  const test = currentTest();
  let known = test ? lessons.ofTests.get(test) : scope && lessons.ofScopes.get(scope);
  if (!known && test) {
    lessons.ofTests.set(test, (known = new Set()));
  } else if (!known && scope && !scope.closing) {
    lessons.ofScopes.set(scope, (known = new Set()));
    scope.defer(() => lessons.ofScopes.delete(scope));
  }
  for (const source of sources) known?.add(source);
}

function knownLessons(): Lesson[] {
  const test = currentTest();
  const sets = [test && lessons.ofTests.get(test), ...lessons.ofScopes.values()];
  return sets.flatMap((set) => [...(set ?? [])]);
}

const isMethod = (lesson: Lesson): lesson is RpcMethod => lesson.kind !== "file";

export const knownMethods = (): RpcMethod[] => knownLessons().filter(isMethod);

/** The shape of protobuf-es's messages of this name. */
export function knownSchema(typeName: string): Shape | undefined {
  for (const lesson of knownLessons()) {
    const file = isMethod(lesson) ? !lesson.opaque && lesson.file() : lesson;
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
