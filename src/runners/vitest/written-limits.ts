/** Under `clock.skipWaits()`, makes the limits that a user writes for Vitest's own waits count virtual time. */
import { expect, vi } from "vitest";
import { testTime } from "../../lifecycle/test-time.js";
import { type AnyFunction, patch, undoAll } from "../../support/patch.js";
import { TIMED_OUT, within } from "../../support/real-clock.js";

interface WaitOptions {
  timeout?: number;
  interval?: number;
}

/** Vitest sets its timers itself, so the clock is told which lengths to expect. Returns a function to take that back. */
function announce({ timeout, interval }: WaitOptions): () => void {
  const wait = { timeoutMs: timeout, intervalMs: interval };
  testTime.runnerWaits.add(wait);
  return () => void testTime.runnerWaits.delete(wait);
}

/** For `vi.waitFor` and `vi.waitUntil`. Only the second needs a result that is truthy. */
const withVirtualLimit =
  (needsTruthy: boolean) =>
  (original: AnyFunction): AnyFunction =>
  (attempt: AnyFunction, given?: number | WaitOptions) => {
    const options = typeof given === "number" ? { timeout: given } : given;
    const { skipped } = testTime;
    if (options?.timeout === undefined || !skipped) return original(attempt, given);
    const endsAt = skipped.elapsedMs + options.timeout;
    const withdraw = announce(options);
    const waiting = original(attempt, given);
    withdraw();
    return waiting.catch(async (error: unknown) => {
      // Its polling has stood still during the limit's grace, so it has not seen what came then.
      if (skipped.elapsedMs < endsAt) throw error;
      const last = Promise.resolve().then(attempt);
      const result = await within(0, last).catch(() => TIMED_OUT);
      if (result === TIMED_OUT || (needsTruthy && !result)) throw error;
      return result;
    });
  };

/** `expect.poll` sets its timers only once it is awaited, and its pauses all along. */
const pollWithVirtualLimit =
  (original: AnyFunction): AnyFunction =>
  (attempt: AnyFunction, options?: WaitOptions) => {
    if (options?.timeout !== undefined) announce(options);
    return original(attempt, options);
  };

export function watchWrittenLimits(): () => void {
  return undoAll([
    patch(vi, "waitFor", withVirtualLimit(false)),
    patch(vi, "waitUntil", withVirtualLimit(true)),
    patch(expect, "poll", pollWithVirtualLimit),
    () => testTime.runnerWaits.clear(),
  ]);
}
