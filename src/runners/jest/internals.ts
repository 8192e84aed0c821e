/**
 * The private parts of Jest that the kit uses: jest-circus's state, and how `expect` takes a promise.
 */
import { expect } from "@jest/globals";
import { mustAwait } from "../../lifecycle/must-await.js";
import type { TestPlace } from "../../lifecycle/test-run.js";
import type { Verdict } from "../../matchers/verdict.js";
import type { CallSite } from "../../support/call-site.js";
import { kitError } from "../../support/errors.js";
import { lazy } from "../../support/lazy-require.js";
import type { AnyFunction } from "../../support/patch.js";
import { placesBy } from "../test-place.js";

interface CircusNode {
  name: string;
  children?: CircusNode[];
}

interface CircusTest extends CircusNode {
  fn: AnyFunction;
  timeout?: number;
  errors: unknown[];
  concurrent: boolean;
  status?: "done" | "skip" | "todo" | null;
}

interface CircusState {
  testTimeout: number;
  currentDescribeBlock: CircusNode;
  currentlyRunningTest?: CircusTest | null;
  rootDescribeBlock: CircusNode & { hooks: unknown[] };
}

const stateKey = lazy(() =>
  Object.getOwnPropertySymbols(globalThis).find(
    (symbol) => symbol.description === "JEST_STATE_SYMBOL",
  ),
);

export function circus(): CircusState {
  const key = stateKey();
  const state = key && (globalThis as Record<symbol, CircusState | undefined>)[key];
  if (state?.rootDescribeBlock) return state;
  throw kitError(
    "grpc-testkit does not know this Jest: it needs Jest 29 or 30 with its default runner, jest-circus.",
  );
}

/**
 * Jest runs "after" hooks in the order of their making. This keeps the `count` newest ones last.
 */
export function keepLast(count: number): void {
  const { hooks } = circus().rootDescribeBlock;
  const push = (hook: unknown): unknown => hooks.splice(hooks.length - count, 0, hook);
  Object.defineProperty(hooks, "push", { value: push });
}

/** Runs `onStart` after all of the user's `beforeEach` hooks. */
export function beforeBody(test: CircusTest, onStart: () => void): void {
  // A proxy keeps what Jest reads from the function, such as whether it takes `done`.
  test.fn = new Proxy(test.fn, {
    apply(body, self, args) {
      onStart();
      return body.apply(self, args);
    },
  });
}

/**
 * `expect` returns `verdict.then(…).catch(…)`. That last promise is the one that users must await.
 */
export function requireAwait(
  name: string,
  site: CallSite,
  verdict: Promise<Verdict>,
): Promise<Verdict> {
  const then = (...judge: Parameters<typeof verdict.then>): object => ({
    catch: (report: (error: unknown) => unknown) =>
      mustAwait(`${name}()`, site, verdict.then(...judge).catch(report)),
  });
  // oxlint-disable-next-line unicorn/no-thenable
  return { then } as Promise<Verdict>;
}

/** The functions that `expect(…)` makes its methods from, each time it is called. */
export function rawMatchers(): object {
  return Reflect.get(globalThis, Symbol.for("$$jest-matchers-object")).matchers;
}

const assertionErrors = lazy((): object => {
  const { assertionCalls } = expect.getState();
  try {
    // This failure prints no diff, which would take milliseconds.
    expect(undefined).toBeDefined();
    return {};
  } catch (error) {
    expect.setState({ assertionCalls });
    return Object.getPrototypeOf(error);
  }
});

/** `.resolves` and `.rejects` make their error beforehand, and give it a message when they fail. */
export function onAsyncFailure(listener: (error: Error) => void): () => void {
  Object.defineProperty(assertionErrors(), "message", {
    configurable: true,
    get: () => "",
    set(this: Error, value: string) {
      Object.defineProperty(this, "message", { value, writable: true, configurable: true });
      listener(this);
    },
  });
  return () => void Reflect.deleteProperty(assertionErrors(), "message");
}

const childrenOf = (node: CircusNode): CircusNode[] | undefined => node.children;
/** `--randomize` shuffles the tree itself. Results come in the order of the run, and files are named by that of the source. */
const [placesInRun, placesInSource] = [placesBy(childrenOf), placesBy(childrenOf)];

/** Call it before the first test starts. */
export function noteOrderOfTests(): void {
  placesInSource(circus().rootDescribeBlock);
}

export function jestPlace(test: object | undefined): TestPlace | undefined {
  const root = circus().rootDescribeBlock;
  const place = placesInRun(root).get(test);
  if (!place) return undefined;
  const { sameFoldedNameCount } = placesInSource(root).get(test) ?? place;
  return { ...place, sameFoldedNameCount, file: expect.getState().testPath!, command: "npx jest" };
}

export function haveAllTestsPassed(): boolean {
  const tests = [...placesInSource(circus().rootDescribeBlock).keys()] as CircusTest[];
  return tests.every(
    ({ status, errors }) => status === "todo" || (status === "done" && errors.length === 0),
  );
}

/** Under `--ci`, Jest writes no new snapshot. That is the only trace of the flag in a worker. */
export function isCi(): boolean {
  const { snapshotState } = expect.getState() as { snapshotState?: { _updateSnapshot?: string } };
  return snapshotState?._updateSnapshot === "none";
}

/** The tests that `register` adds to the block that is being described. */
export function testsAddedBy(register: () => void): CircusTest[] {
  const { children } = circus().currentDescribeBlock;
  const before = children!.length;
  register();
  return children!.slice(before) as CircusTest[];
}
