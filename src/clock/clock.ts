import { types } from "node:util";
import { mustAwait } from "../lifecycle/must-await.js";
import { type Closable, Scope } from "../lifecycle/scope.js";
import { currentTest, isConcurrent, waitLimitMs, TestRun } from "../lifecycle/test-run.js";
import { testTime } from "../lifecycle/test-time.js";
import { callSite, pointAt } from "../support/call-site.js";
import { kitError } from "../support/errors.js";
import { fakeClockOf, hasFakeTimers } from "../support/fake-timers.js";
import { badArgument, checkChoice, checkOptions } from "../support/options.js";
import { TIMED_OUT, wallClock, within } from "../support/real-clock.js";
import { Driver } from "./driver.js";
import { patchGlobals } from "./virtual-globals.js";
import { VirtualTime } from "./virtual-time.js";

/** The options of `clock.skipWaits()`. */
export interface SkipWaitsOptions {
  /** What `Date` starts from. Default: the present. */
  now?: Date | number;
  /** Also moves `process.hrtime` and `process.uptime`. Default `false`, since runners time their tests with those. */
  hrtime?: boolean;
}

/** The `clock` fixture. It skips the waits in a test, such as deadlines and back-off. */
export interface Clock extends Closable {
  /**
   * Switches to virtual time until the test ends. Time stands still while any code can run, and
   * then jumps to the next timer.
   *
   * @example
   * ```ts
   * clock.skipWaits();
   * mock.on("getUser").hang();
   * await expect(users.getUser({}, { timeoutMs: 60_000 })).toHaveGrpcCode("DEADLINE_EXCEEDED");
   * ```
   */
  skipWaits(options?: SkipWaitsOptions): void;
  /** The virtual time that has passed since `skipWaits()`. */
  readonly elapsedMs: number;
  /** Resolves once no code can run until time passes. It also works without `skipWaits()`. */
  idle(): Promise<void>;
}

const FAKE_TIMERS =
  "clock.skipWaits() cannot run beside the runner's fake timers: both would decide when a timer fires. Remove useFakeTimers() and setSystemTime() from this test.";

function startOf(given: unknown): number {
  if (given === undefined) return wallClock();
  const isTime = typeof given === "number" || types.isDate(given);
  const time = isTime ? new Date(given).getTime() : Number.NaN;
  if (Number.isNaN(time))
    throw badArgument('The option "now"', "a Date, or milliseconds since 1970", given);
  return time;
}

/** Creates a `clock` outside the fixtures. Close it when you are done, after everything else. */
export function createClock(): Clock {
  const scope = new Scope("clock");
  let check = (): void => {};
  let test: TestRun | undefined;
  const start = (): Driver =>
    new Driver({ isEnding: () => test?.isEnding ?? false, check: () => check() });
  let driver = start();
  let isSkipping = false;
  let stopWatchingRunner: (() => void) | undefined;
  let elapsedAtEnd: number | undefined;

  const stop = (): void => {
    check();
    if (isSkipping) {
      elapsedAtEnd = driver.elapsedMs;
      testTime.skipped = undefined;
      stopWatchingRunner?.();
    }
    isSkipping = false;
    check = () => {};
    driver.stop();
  };
  // The test's other fixtures may need their timers while they close.
  scope.defer(() => (isSkipping && test?.isEnding ? undefined : stop()));

  return {
    skipWaits(options) {
      scope.assertOpen();
      checkOptions("clock.skipWaits()", options, ["now", "hrtime"]);
      const movesHrtime = checkChoice("hrtime", options?.hrtime ?? false, [true, false]);
      if (isConcurrent())
        throw kitError(
          "clock.skipWaits() cannot run in a concurrent test: the process has one clock, which the other tests would share.",
        );
      if (isSkipping && options?.now === undefined && !movesHrtime) return;
      if (testTime.skipped)
        throw kitError(
          "clock.skipWaits() is on already, and the process has one clock. Close the other first.",
        );
      if (hasFakeTimers()) throw kitError(FAKE_TIMERS);
      const startsAt = startOf(options?.now);
      driver.drive(new VirtualTime((elapsedMs) => patchGlobals(startsAt, elapsedMs, movesHrtime)));
      stopWatchingRunner = testTime.watchRunnerWaits?.();
      testTime.skipped = driver;
      isSkipping = true;
      const site = callSite();
      check = () => {
        if (!fakeClockOf(globalThis.setTimeout)) return;
        check = () => {};
        scope.fail(pointAt(site, kitError(FAKE_TIMERS)));
      };
      test = currentTest();
      test?.finalChecks.add(() => {
        if (!isSkipping) return undefined;
        stop();
        test = undefined;
        // A clock that tests share can skip again.
        if (!scope.closing) driver = start();
        return undefined;
      });
    },
    get elapsedMs() {
      if (isSkipping) return driver.elapsedMs;
      if (elapsedAtEnd === undefined)
        throw kitError("clock.elapsedMs counts from clock.skipWaits(), which has not been called.");
      return elapsedAtEnd;
    },
    idle() {
      scope.assertOpen();
      const site = callSite();
      const limitMs = waitLimitMs(undefined);
      const waiting = within(limitMs, driver.idle()).then((result) => {
        if (result !== TIMED_OUT) return;
        throw pointAt(
          site,
          kitError(
            `clock.idle() gave up after ${Math.round(limitMs)} ms: something never stops moving, such as an endless stream.`,
          ),
        );
      });
      return mustAwait("clock.idle()", site, waiting);
    },
    ...scope.closable(),
  };
}
