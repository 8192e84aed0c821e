import { type AsyncContext, createAsyncContext } from "../platform/index.js";
import { asError } from "../support/call-site.js";
import { checkMilliseconds } from "../support/options.js";
import { now } from "../support/real-clock.js";
import { sharedState } from "../support/shared-state.js";
import { waitForArrivals } from "./arrivals.js";
import { Failures } from "./failures.js";

/** How long to wait where no test's timeout is known: just under the runners' 5 s default. */
const DEFAULT_WAIT_MS = 4500;

interface Runs {
  /** The test file, for what happens outside any test. Unset when no runner is attached. */
  file?: TestRun;
  sequential?: TestRun;
  /** Entered only for concurrent tests: before Node 24 it slows down every promise. */
  concurrent: AsyncContext<TestRun>;
}

const runs = sharedState<Runs>("runs", () => ({ concurrent: createAsyncContext() }));

/** Which test this is. */
export interface TestPlace {
  file: string;
  /** The names of its suites, and then its own name. */
  names: string[];
  /** How many of the file's earlier tests have the same names, whether they run or not. */
  sameNameCount: number;
  /** The same count when case is ignored, as some file systems do. */
  sameFoldedNameCount: number;
  /** The command that runs a test file, such as `npx jest`. */
  command: string;
}

/** One attempt at one test, as the core sees it under any runner. */
export class TestRun {
  readonly startedAt: number = now();
  readonly failures: Failures = new Failures();
  /** The failures of shared servers that this test has added to. It reports them. */
  readonly sharedFailures: Set<Failures> = new Set();
  /** They run when the test ends. Each may return a failure. */
  readonly finalChecks: Set<() => Error | undefined> = new Set();
  /** The call logs that were made in this test. */
  readonly logs: Set<object> = new Set();
  /** What else to show if the test fails, such as a child's output. */
  readonly notes: (() => string)[] = [];
  /** Each is told whether the test has passed, its checks included. */
  readonly resultListeners: ((hasPassed: boolean) => void)[] = [];
  place: (() => TestPlace | undefined) | undefined;
  /** For each fixture, the function that closes it. */
  readonly fixtures: (() => Promise<void>)[] = [];
  /** True from the end of the test's own code, its hooks included. */
  get isEnding(): boolean {
    return this.arrived !== undefined;
  }
  /** True once the first fixture closes: a call that fails from then on fails because of the teardown. */
  tearingDown = false;
  finished = false;
  /** Returns when waiting matchers give up. Unset outside the test's body. */
  giveUpAt: (() => number) | undefined;

  private arrived: Promise<void> | undefined;

  /**
   * Sets `giveUpAt`. It leaves a margin, so that our failure comes before the runner's bare "timed out".
   * Pass a function if the test can change its timeout while it runs.
   */
  startClock(timeout: number | (() => number)): void {
    const startedAt = now();
    this.giveUpAt = () => {
      const timeoutMs = typeof timeout === "function" ? timeout() : timeout;
      const margin = Math.min(Math.max(timeoutMs / 10, 50), timeoutMs / 2, 500);
      return timeoutMs > 0 ? startedAt + timeoutMs - margin : Infinity;
    };
  }

  /** Makes this the current run of code that is not concurrent, until `finish`. */
  enter(): void {
    runs.sequential = this;
  }

  /** Makes this the current run of `work` and all that it starts. */
  runInContext<T>(work: () => T): T {
    return runs.concurrent.run(this, work);
  }

  /** Lets what the test has sent arrive, at its own servers and at those that it shares. Then teardown starts. */
  beginTeardown(): Promise<void> {
    return (this.arrived ??= this.waitForArrivals());
  }

  private async waitForArrivals(): Promise<void> {
    await waitForArrivals(({ test }) => test === this || !test || test.finished);
    this.tearingDown = true;
  }

  async closeFixtures(): Promise<void> {
    await this.beginTeardown();
    for (const close of this.fixtures.splice(0).toReversed()) await close();
  }

  /** Runs the final checks, and returns all failures. `hasPassed` is what the runner knows so far. */
  finish(hasPassed = true): Error[] {
    this.finished = true;
    if (runs.sequential === this) runs.sequential = undefined;
    for (const check of this.finalChecks) {
      const failure = check();
      if (failure) this.failures.add(failure);
    }
    this.finalChecks.clear();
    for (const shared of this.sharedFailures)
      for (const error of shared.take()) this.failures.add(error);
    const isClean = hasPassed && !this.failures.hasAny;
    for (const listener of this.resultListeners.splice(0)) {
      try {
        listener(isClean);
      } catch (error) {
        this.failures.add(asError(error));
      }
    }
    return this.failures.take();
  }
}

export function currentTest(): TestRun | undefined {
  const run = runs.concurrent.getStore() ?? runs.sequential;
  return run?.finished ? undefined : run;
}

export const isConcurrent = (): boolean => runs.concurrent.getStore() !== undefined;

export function currentFile(): TestRun | undefined {
  return runs.file?.finished ? undefined : runs.file;
}

export function startFile(): TestRun {
  runs.concurrent.disable();
  return (runs.file = new TestRun());
}

/** How long a matcher may wait from now: `timeoutMs`, or else until shortly before the test's timeout. */
export function waitLimitMs(timeoutMs: number | undefined, outsideTests = DEFAULT_WAIT_MS): number {
  if (timeoutMs !== undefined) return checkMilliseconds("timeoutMs", timeoutMs);
  const giveUpAt = currentTest()?.giveUpAt?.();
  return giveUpAt === undefined ? outsideTests : Math.max(giveUpAt - now(), 0);
}
