import { logsOf } from "../../calls/call-log.js";
import { printCalls } from "../../calls/transcript.js";
import { withContext } from "../../lifecycle/failures.js";
import { Scope } from "../../lifecycle/scope.js";
import { currentTest, patience } from "../../lifecycle/test-run.js";
import { testTime } from "../../lifecycle/test-time.js";
import { faultHooks } from "../../rpc/mocks/faults.js";
import { asError, type CallSite, framesOf, isUsers, pointAt } from "../../support/call-site.js";
import { badArgument, checkChoice, checkCount, checkOptions } from "../../support/options.js";
import { now, TIMED_OUT, within } from "../../support/real-clock.js";
import { plural } from "../../support/text.js";
import { type Fault, type FaultKind, FaultRun, type MockCall } from "./fault-run.js";

export interface EachFaultOptions {
  /** Default: all but `"hang"`. */
  kinds?: readonly FaultKind[];
  /** More runs than this are a failure. Default 100. */
  maxRuns?: number;
}

/** Runs the user's body with a new `rpc` that lives in `scope`. */
type Body = (scope: Scope, fault: Fault | undefined) => unknown;

const KINDS: readonly FaultKind[] = ["unavailable", "lost-response", "cut", "hang"];
const OUTSIDE_TESTS_MS = 120_000;
/** How long a body may wait for a call that hangs and has no deadline: on the real clock, and on the virtual one. */
const HANG_MS = 1500;
const VIRTUAL_HANG_MS = 24 * 3_600_000;

interface Outcome {
  run: FaultRun;
  error: Error | undefined;
  transcript: string;
}

async function runOnce(
  owner: Scope,
  body: Body,
  planned: { call: MockCall; kind: FaultKind } | undefined,
  limitMs: number,
): Promise<Outcome> {
  const startedAt = now();
  const scope = new Scope("rpc");
  const forget = owner.defer(() => scope.close());
  let giveUp: (error: Error) => void;
  const givenUp = new Promise<never>((_, reject) => (giveUp = reject));
  let timer: NodeJS.Timeout | undefined;
  const run = new FaultRun(planned, (hasDeadline) => {
    if (hasDeadline) return;
    const ms = testTime.skipped ? VIRTUAL_HANG_MS : Math.min(HANG_MS, limitMs / 2);
    const fire = (): void =>
      giveUp(
        new Error(
          `The call has no deadline, and the body was still waiting after ${Math.round(ms)} ms.`,
        ),
      );
    timer = (testTime.skipped ? globalThis.setTimeout : setTimeout)(fire, ms);
  });
  faultHooks.set(scope, run);
  const errors: Error[] = [];
  try {
    const fault = planned && {
      kind: planned.kind,
      method: planned.call.name,
      index: planned.call.index,
    };
    if ((await within(limitMs, Promise.race([body(scope, fault), givenUp]))) === TIMED_OUT)
      errors.push(
        new Error(
          `The body was still running after ${Math.round(limitMs)} ms, when the test's time was up.`,
        ),
      );
  } catch (error) {
    errors.push(asError(error));
  }
  clearTimeout(timer);
  const test = currentTest();
  const logs = logsOf(test);
  forget();
  await scope.close().catch((error: unknown) => errors.push(asError(error)));
  // The test's own transcript would show every run at once.
  for (const log of logs) if (log.scope.isWithin(scope)) test?.logs.delete(log);
  const [first, second] = errors;
  const error = first && second ? withContext(second.message, first) : first;
  return { run, error, transcript: (error && printCalls(logs, startedAt, "in that run")) || "" };
}

function describeFailure({ error, transcript }: Outcome): string {
  const frame = framesOf(error!).find(isUsers);
  const text = [error!.message, frame?.trim(), transcript].filter(Boolean).join("\n");
  return text.replace(/^(?=.)/gm, "  ");
}

export async function eachFault(
  owner: Scope,
  site: CallSite,
  body: Body,
  options: EachFaultOptions = {},
): Promise<{ runs: number }> {
  checkOptions("rpc.eachFault()", options, ["kinds", "maxRuns"]);
  const { kinds = KINDS.slice(0, 3), maxRuns = 100 } = options;
  checkCount("maxRuns", maxRuns, 1);
  if (!Array.isArray(kinds) || kinds.length === 0)
    throw badArgument("kinds", "an array of faults' names", kinds);
  for (const kind of kinds) checkChoice("A kind of fault", kind, KINDS);
  const endAt = now() + patience(undefined, OUTSIDE_TESTS_MS);
  const failure = (message: string): Error => pointAt(site, new Error(message));

  const first = await runOnce(owner, body, undefined, endAt - now());
  if (first.error)
    throw failure(`The body of rpc.eachFault() fails with no fault:\n${describeFailure(first)}`);
  const { calls } = first.run;
  if (calls.length === 0)
    throw failure(
      "The body of rpc.eachFault() made no call to a mock, so no fault was tried. Make the mocks with the rpc that the body is given.",
    );
  const plans = calls.flatMap((call) =>
    [...new Set(kinds)]
      .filter((kind) => kind !== "cut" || call.canBeCut)
      .map((kind) => ({ call, kind })),
  );
  if (plans.length === 0) throw failure('No mock sent a stream, so "cut" could not be tried.');
  const runs = plans.length + 1;
  if (runs > maxRuns)
    throw failure(
      `rpc.eachFault() needs ${runs} runs for ${plural(calls.length, "call")}, but maxRuns is ${maxRuns}. Raise it, or name fewer kinds.`,
    );

  const reports: string[] = [];
  let tried = 0;
  for (const plan of plans) {
    if (now() >= endAt) break;
    tried++;
    const outcome = await runOnce(owner, body, plan, endAt - now());
    const hasTwins = calls.some(
      ({ method, mock }) => method === plan.call.method && mock !== plan.call.mock,
    );
    const name = `"${plan.kind}" at call ${plan.call.index} of ${plan.call.method}${hasTwins ? ` on mock ${plan.call.mock}` : ""}`;
    if (!outcome.run.isReached)
      reports.push(
        `${name} was never reached: the body does not make the same calls each time.${outcome.error ? `\n${describeFailure(outcome)}` : ""}`,
      );
    else if (outcome.error) reports.push(`With ${name}:\n${describeFailure(outcome)}`);
  }
  const heading = `rpc.eachFault() failed under ${reports.length} of ${plural(plans.length, "fault")}.`;
  const unfinished =
    tried < plans.length
      ? [
          `Only ${tried} were tried before the test's timeout. Raise that, or use clock.skipWaits().`,
        ]
      : [];
  if (reports.length + unfinished.length > 0)
    throw failure([heading, ...reports, ...unfinished].join("\n\n"));
  return { runs };
}
