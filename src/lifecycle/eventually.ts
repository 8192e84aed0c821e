import { asError, type CallSite, callSite, pointAt } from "../support/call-site.js";
import { kitError } from "../support/errors.js";
import { badArgument, checkOptions } from "../support/options.js";
import { TIMED_OUT, within } from "../support/real-clock.js";
import { asRetryingWait } from "./failed-expects.js";
import { withContext } from "./failures.js";
import { mustAwait } from "./must-await.js";
import { currentTest } from "./test-run.js";
import { testTime } from "./test-time.js";
import { WaitLimit } from "./wait-limit.js";

/** The options of `eventually()`. */
export interface EventuallyOptions {
  /**
   * How long to keep trying. Under `clock.skipWaits()`, this counts virtual time. Default: until
   * shortly before the test's own timeout.
   */
  timeoutMs?: number;
}

const MAX_PAUSE_MS = 50;
const MAX_VIRTUAL_PAUSE_MS = 10_000;

/**
 * Retries `attempt` until it neither throws nor returns `false`, and resolves to its result. It
 * also works under fake timers.
 *
 * @example
 * ```ts
 * import { eventually } from "grpc-testkit";
 *
 * await eventually(() => expect(mock).toHaveReceivedCall("getUser"));
 * ```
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
  const limit = new WaitLimit(options?.timeoutMs);
  return mustAwait(
    "eventually()",
    site,
    asRetryingWait(() => retry(attempt, limit, site).finally(() => limit.stop())),
  );
}

async function retry<T>(
  attempt: () => T | PromiseLike<T>,
  limit: WaitLimit,
  site: CallSite,
): Promise<T> {
  const test = currentTest();
  let last = pointAt(site, kitError("The function never finished."));
  for (let tries = 1; ; tries++) {
    const isLastTry = limit.isOver;
    try {
      const result = await limit.race(Promise.resolve(attempt()));
      // A try that never finishes must not be started again.
      if (result === TIMED_OUT) break;
      if (result !== false) return result;
      last = pointAt(site, kitError("The function returned false."));
    } catch (error) {
      last = asError(error);
    }
    if (isLastTry) break;
    // Virtual time could jump past a state between two tries, so there we try before each jump.
    const { skipped, paced } = testTime;
    const pauseMs = Math.min(tries * 2, skipped ? MAX_VIRTUAL_PAUSE_MS : MAX_PAUSE_MS);
    const time = skipped ?? paced;
    if (time) await limit.race(time.nextPoll(pauseMs, tries === 1));
    else await within(pauseMs, limit.over);
    if (test?.finished) break;
  }
  throw withContext(`eventually() gave up after ${Math.round(limit.ms)} ms. The last try:`, last);
}
