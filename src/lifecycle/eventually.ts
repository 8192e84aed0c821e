import { asError, type CallSite, callSite, pointAt } from "../support/call-site.js";
import { badArgument, checkOptions } from "../support/options.js";
import { now, pause, TIMED_OUT, within } from "../support/real-clock.js";
import { retrying } from "./failed-expects.js";
import { withContext } from "./failures.js";
import { mustAwait } from "./must-await.js";
import { currentTest, patience } from "./test-run.js";
import { testTime } from "./test-time.js";

export interface EventuallyOptions {
  /** Default: until shortly before the test's own timeout. */
  timeoutMs?: number;
}

const LONGEST_PAUSE_MS = 50;
const LONGEST_VIRTUAL_PAUSE_MS = 10_000;

/**
 * Retries `attempt` until it neither throws nor returns `false`, and gives its result.
 * It waits on the real clock, so it works under fake timers.
 */
export function eventually<T>(
  attempt: () => T | PromiseLike<T>,
  options?: EventuallyOptions,
): Promise<T> {
  if (typeof attempt !== "function") {
    throw badArgument("The first argument of eventually()", "a function", attempt);
  }
  checkOptions("eventually()", options, ["timeoutMs"]);
  const site = callSite();
  const limitMs = patience(options?.timeoutMs);
  return mustAwait(
    "eventually()",
    site,
    retrying(() => retry(attempt, limitMs, site)),
  );
}

async function retry<T>(
  attempt: () => T | PromiseLike<T>,
  limitMs: number,
  site: CallSite,
): Promise<T> {
  const test = currentTest();
  const end = now() + limitMs;
  let last = pointAt(site, new Error("The function never finished."));
  for (let tries = 1; ; tries++) {
    try {
      const result = await within(end - now(), Promise.resolve(attempt()));
      if (result === false) last = pointAt(site, new Error("The function returned false."));
      else if (result !== TIMED_OUT) return result;
    } catch (error) {
      last = asError(error);
    }
    if (now() >= end) break;
    // Virtual time would pass a state by while we slept, so there we look before each jump.
    const { skipped } = testTime;
    if (skipped)
      await within(
        end - now(),
        skipped.nextLook(Math.min(tries * 2, LONGEST_VIRTUAL_PAUSE_MS), tries === 1),
      );
    else await pause(Math.min(tries * 2, LONGEST_PAUSE_MS, end - now()));
    if (test?.finished) break;
  }
  throw withContext(`eventually() gave up after ${Math.round(limitMs)} ms. The last try:`, last);
}
