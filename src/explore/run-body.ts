/** One run of the body of `rpc.eachFault` or `rpc.eachOrder`, with fixtures of its own. */
import { type CallLog, logsOf } from "../calls/call-log.js";
import { withContext } from "../lifecycle/failures.js";
import { Scope } from "../lifecycle/scope.js";
import { currentTest, waitLimitMs } from "../lifecycle/test-run.js";
import { type RunHook, runHooks } from "../stubs/run-hook.js";
import { asError } from "../support/call-site.js";
import { kitError } from "../support/errors.js";
import { now, TIMED_OUT, within } from "../support/real-clock.js";

const OUTSIDE_TESTS_MS = 120_000;

/** The moment of the real clock by which all runs must have ended. */
export const timeLimitForRuns = (): number => now() + waitLimitMs(undefined, OUTSIDE_TESTS_MS);

export interface BodyRun {
  hook: RunHook;
  /** Runs the user's body with a new `rpc` that lives in `scope`. */
  body(scope: Scope): unknown;
  /** Called when the body has ended or is out of time, before its fixtures close. */
  afterBody(): void;
}

export interface BodyOutcome {
  /** What the body threw, and what its fixtures reported when they closed. */
  error: Error | undefined;
  /** True if the test's time was up before the body ended. */
  isOutOfTime: boolean;
  /** The logs that the run can have written to. */
  logs: CallLog<unknown>[];
  startedAt: number;
}

export async function runBody(owner: Scope, endAt: number, run: BodyRun): Promise<BodyOutcome> {
  const startedAt = now();
  const limitMs = endAt - startedAt;
  const scope = new Scope("rpc");
  const forget = owner.defer(() => scope.close());
  runHooks.set(scope, run.hook);
  const errors: Error[] = [];
  let isOutOfTime = false;
  try {
    isOutOfTime = (await within(limitMs, Promise.resolve(run.body(scope)))) === TIMED_OUT;
    if (isOutOfTime)
      errors.push(
        kitError(
          `The body was still running after ${Math.round(limitMs)} ms, when the test's time was up.`,
        ),
      );
  } catch (error) {
    errors.push(asError(error));
  }
  run.afterBody();
  const test = currentTest();
  const logs = logsOf(test);
  forget();
  await scope.close().catch((error: unknown) => errors.push(asError(error)));
  // The test's own transcript would show every run at once.
  for (const log of logs) if (log.scope.isWithin(scope)) test?.logs.delete(log);
  const [first, second] = errors;
  const error = first && second ? withContext(second.message, first) : first;
  return { error, isOutOfTime, logs, startedAt };
}
