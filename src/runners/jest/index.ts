import { test as base } from "@jest/globals";
import { currentTest, TestRun } from "../../lifecycle/test-run.js";
import type { GrpcMatchers } from "../../matchers/types.js";
import { asError, type CallSite, callSite, pointAt } from "../../support/call-site.js";
import { kitError } from "../../support/errors.js";
import type { AnyFunction } from "../../support/patch.js";
import { MAX_TIMER_MS, TIMED_OUT, within } from "../../support/real-clock.js";
import type { Fixtures } from "../../fixtures/fixtures.js";
import "../message-code.js";
import { beforeBody, circus, jestPlace, testsAddedBy } from "./internals.js";
import { finishTest, install } from "./lifecycle.js";
import { parameterAt, withFixtures } from "./with-fixtures.js";

export { expect } from "@jest/globals";
export type { Fixtures, GrpcMatchers };

// For `@jest/globals`.
declare module "expect" {
  interface Matchers<R extends void | Promise<void>, T = unknown> extends GrpcMatchers<R, T> {}
}

// For `@types/jest`.
declare global {
  namespace jest {
    interface Matchers<R, T = {}> extends GrpcMatchers<R, T> {}
  }
}

install();

/** Jest's `test`, with the fixtures where Jest would pass `done`. */
export interface TestWithFixtures {
  (name: string, body: (fixtures: Fixtures) => unknown, timeoutMs?: number): void;
  /** The fixtures come after a row's values. */
  each: {
    <Row extends readonly [unknown, ...unknown[]]>(
      rows: readonly Row[],
    ): EachTest<[...Row, Fixtures]>;
    <Row>(rows: readonly Row[]): EachTest<[Row, Fixtures]>;
    (table: TemplateStringsArray, ...cells: unknown[]): EachTest<[any, Fixtures]>;
  };
  /** Runs only this test in its file. */
  only: TestWithFixtures;
  /** Skips this test. */
  skip: TestWithFixtures;
  /** Runs this test at the same time as the file's other concurrent tests. */
  concurrent: TestWithFixtures;
  /** Passes only if the test fails. */
  failing: TestWithFixtures;
  /** Lists a test that is not written yet. */
  todo(name: string): void;
}

/** Defines a test for each row of a table. */
export type EachTest<Args extends unknown[]> = (
  name: string,
  body: (...args: Args) => unknown,
  timeoutMs?: number,
) => void;

/**
 * Jest's hooks cannot tell concurrent tests apart, and under `failing` they come too late. Such a
 * test keeps its own time and runs its own checks.
 */
async function runAlone(
  work: (run: TestRun) => Promise<void>,
  timeoutMs: number,
  site: CallSite,
  entry: object | undefined,
): Promise<void> {
  const run = new TestRun();
  run.place = () => jestPlace(entry);
  run.startClock(timeoutMs);
  const errors: Error[] = [];
  try {
    if (
      (await within(
        timeoutMs,
        run.runInContext(() => work(run)),
      )) === TIMED_OUT
    ) {
      throw pointAt(site, kitError(`Exceeded timeout of ${timeoutMs} ms for a test.`));
    }
  } catch (error) {
    errors.push(asError(error));
  }
  const [first, ...more] = [
    ...errors,
    ...(await run.runInContext(() => finishTest(run, errors.length > 0))),
  ];
  if (!first) return;
  // Jest shows one error for a test's body, and nothing that follows its stack.
  const frames = (error: Error): number => (error.stack ?? "").search(/\n\s+at |$/);
  const extra = more.map((error) => `\n\n${error.message}`).join("");
  first.stack =
    first.stack?.slice(0, frames(first)) + extra + (first.stack?.slice(frames(first)) ?? "");
  throw Object.defineProperty(first, "message", { value: first.message + extra });
}

function wrap(api: any, alone: boolean): TestWithFixtures {
  const define =
    (register: AnyFunction) =>
    (name: string, body: AnyFunction, timeoutMs?: number): void => {
      if (typeof body !== "function") return register(name, body, timeoutMs);
      const site = callSite();
      let starting: object | undefined;
      // With no named parameter, Jest does not take this for a test that wants `done`.
      const test = (...row: unknown[]): Promise<void> => {
        const work = (run: TestRun): Promise<void> =>
          withFixtures(run, (fixtures) => body(...row, fixtures), parameterAt(body, row.length));
        if (alone) return runAlone(work, timeoutMs ?? circus().testTimeout, site, starting);
        const run = currentTest()!;
        return work(run).finally(() => (run.giveUpAt = undefined));
      };
      const entries = testsAddedBy(() => register(name, test, alone ? MAX_TIMER_MS : timeoutMs));
      // The rows of a table share one function, and Jest does not tell which it is calling.
      for (const entry of alone ? entries : []) beforeBody(entry, () => (starting = entry));
    };
  const wrapped = Object.assign(define(api), {
    each: (...table: unknown[]) => define(api.each(...table)),
    todo: api.todo,
  });
  for (const mode of ["only", "skip", "concurrent", "failing"]) {
    const get = (): unknown =>
      api[mode] && wrap(api[mode], alone || mode === "concurrent" || mode === "failing");
    Object.defineProperty(wrapped, mode, { get });
  }
  return wrapped as TestWithFixtures;
}

/**
 * Jest's `test`, with the fixtures `rpc`, `network`, `clock`, `http`, `system`, `nats` and
 * `victoriaMetrics`.
 *
 * @example
 * ```ts
 * import { expect, test } from "grpc-testkit/jest";
 *
 * test("an unknown user", async ({ rpc }) => {
 *   const users = (await rpc.serve(routes)).client(UserService);
 *   await expect(users.getUser({ userId: "9" })).toHaveGrpcCode("NOT_FOUND");
 * });
 * ```
 */
export const test: TestWithFixtures = wrap(base, false);

/** The same as `test`. */
export const it: TestWithFixtures = test;
