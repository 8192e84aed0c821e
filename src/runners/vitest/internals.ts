/** The private parts of Vitest that the kit uses. */
import { chai, type RunnerTestCase, type TestContext, TestRunner } from "vitest";
import { mustAwait } from "../../lifecycle/must-await.js";
import { Buffer } from "../../platform/index.js";
import { callSite, isError, pointAt } from "../../support/call-site.js";
import { kitError } from "../../support/errors.js";
import type { AnyFunction } from "../../support/patch.js";
import { tagOf } from "../../support/realm.js";

let note: string | undefined;
let isAssertionStarting = false;

/** True once for each `expect(…).matcher()`. An asymmetric matcher inside it gets false. */
export function takeAssertionStart(): boolean {
  const isStarting = isAssertionStarting;
  isAssertionStarting = false;
  return isStarting;
}

/** The second argument of the `expect` whose matcher is being called. */
export const currentNote = (): string | undefined => note;

export function flagsOf(assertion: object): {
  promise?: string;
  subject: unknown;
  isRetried: boolean;
} {
  const flag = (name: string): any => chai.util.flag(assertion, name);
  return {
    promise: flag("promise"),
    subject: flag("object"),
    isRetried: flag("poll") && !flag("_isLastPollAttempt"),
  };
}

/**
 * Vitest finds an inline snapshot's line by counting stack frames, which a wrapper would upset. It
 * takes an error of ours instead, and there counts from a function with this name.
 */
export function keepingInlineSnapshots(
  name: string,
  method: AnyFunction,
  wrapper: AnyFunction,
): AnyFunction {
  // A proxy keeps the markers on the method.
  if (!name.includes("InlineSnapshot"))
    return new Proxy(method, { apply: (_, self, args) => wrapper.apply(self, args) });
  return function __VITEST_POLL_CHAIN__INLINE_SNAPSHOT_OFFSET_1__(this: object, ...args) {
    if (!chai.util.flag(this, "error")) chai.util.flag(this, "error", new Error());
    return wrapper.apply(this, args);
  };
}

/**
 * Wraps what `expect(…).name()` finally returns, since Vitest itself consumes the promise that a
 * matcher gives it, and then passes a test that never looked at the result.
 */
export function requireAwait(name: string): void {
  const inner = (chai.Assertion.prototype as unknown as Record<string, AnyFunction>)[name];
  if (!inner)
    throw kitError(
      "grpc-testkit does not know this version of Vitest: its matchers are not Chai's. Use Vitest 4.1 or 5.",
    );
  chai.util.addMethod(chai.Assertion.prototype, name, function (this: object, ...args: unknown[]) {
    let result: unknown;
    note = chai.util.flag(this, "message");
    isAssertionStarting = true;
    try {
      result = inner.apply(this, args);
    } catch (error) {
      throw isError(error) ? pointAt(callSite(), error) : error;
    } finally {
      note = undefined;
      isAssertionStarting = false;
    }
    const waits = tagOf(result) === "Promise";
    return waits ? mustAwait(`${name}()`, callSite(), result as Promise<unknown>) : result;
  });
}

/**
 * Calls `listener` while each assertion is made, which is when Chai reads this setting. Returns a function
 * to stop, or `undefined` for a Chai that does not.
 */
export function onAssertion(listener: () => void): (() => void) | undefined {
  const { config } = chai;
  const setting = Object.getOwnPropertyDescriptor(config, "deepEqual");
  if (!setting || !("value" in setting)) return undefined;
  let reads = 0;
  Object.defineProperty(config, "deepEqual", {
    configurable: true,
    get() {
      if (reads++ > 0) listener();
      return setting.value;
    },
    set(value) {
      setting.value = value;
    },
  });
  const stop = (): void => void Object.defineProperty(config, "deepEqual", setting);
  chai.expect(undefined);
  if (reads > 0) return stop;
  stop();
  return undefined;
}

const hooked = new WeakSet<object>();

/**
 * Runs `onStart` after all of the user's `beforeEach` hooks, and `onEnd` before their `afterEach`
 * hooks.
 */
export function aroundBody(
  task: RunnerTestCase,
  onStart: (task: RunnerTestCase) => void,
  onEnd: (task: RunnerTestCase) => void,
): void {
  const suite = task.suite ?? task.file;
  if (hooked.has(suite)) return;
  hooked.add(suite);
  const hooks = TestRunner.getSuiteHooks(suite);
  // A suite's hooks also run for the tests of suites inside it, and there they are not innermost.
  const ifOwn =
    (act: typeof onStart) =>
    ({ task: test }: TestContext) => {
      if ((test.suite ?? test.file) === suite) act(test as RunnerTestCase);
    };
  hooks.beforeEach.push(ifOwn(onStart));
  hooks.afterEach.push(ifOwn(onEnd));
}

/**
 * Vitest refuses an annotation once a test has its result, but only then do we know that it failed.
 */
export async function annotateFinished(
  task: RunnerTestCase,
  annotate: TestContext["annotate"],
  text: string,
): Promise<void> {
  const result = task.result!;
  const { state } = result;
  result.state = "run";
  try {
    // The HTML report runs an annotation's lines together. The attachment keeps them.
    await annotate(text, "grpc-testkit", {
      contentType: "text/plain;charset=utf-8",
      body: Buffer.from(text),
    });
  } finally {
    result.state = state;
  }
}

/** A test that has called `skip()` is still running, but pending. */
export function hasPassedSoFar({ result }: RunnerTestCase): boolean {
  return result?.state === "pass" || (result?.state === "run" && !Reflect.get(result, "pending"));
}

/** The modules that Vitest's module runner has loaded, by id. */
export function evaluatedModules(): Map<
  string,
  { promise?: unknown; exports?: unknown; evaluated?: boolean }
> {
  const modules = Reflect.get(globalThis, "__vitest_worker__")?.evaluatedModules?.idToModuleMap;
  if (modules) return modules;
  throw kitError(
    "grpc-testkit does not know this version of Vitest: it does not list its modules. Use Vitest 4.1 or 5.",
  );
}
