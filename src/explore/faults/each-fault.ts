import { printCalls } from "../../calls/transcript.js";
import type { Scope } from "../../lifecycle/scope.js";
import { testTime } from "../../lifecycle/test-time.js";
import type { FaultKind } from "../../stubs/run-hook.js";
import { type CallSite, framesOf, isUserFrame, pointAt } from "../../support/call-site.js";
import { kitError } from "../../support/errors.js";
import { badArgument, checkChoice, checkCount, checkOptions } from "../../support/options.js";
import { now } from "../../support/real-clock.js";
import { plural } from "../../support/text.js";
import { runBody, timeLimitForRuns } from "../run-body.js";
import { type Fault, FaultRun, idOf, type MockCall, type PlannedFault } from "./fault-run.js";

/** The options of `rpc.eachFault()`. */
export interface EachFaultOptions {
  /** The kinds of fault to try. Default: all but `"hang"`. */
  kinds?: readonly FaultKind[];
  /** The most runs that may be needed. Needing more is a failure. Default 100. */
  maxRuns?: number;
  /** With 2, each run that passed is repeated with a second fault at each of its later calls. Default 1. */
  depth?: 1 | 2;
}

/** Runs the user's body with a new `rpc` that lives in `scope`. */
type Body = (scope: Scope, faults: readonly Fault[]) => unknown;

const KINDS: readonly FaultKind[] = ["unavailable", "lost-response", "cut", "hang"];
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
  planned: readonly PlannedFault[],
  endAt: number,
): Promise<Outcome> {
  const limitMs = endAt - now();
  let giveUp: (error: Error) => void;
  const givenUp = new Promise<never>((_, reject) => (giveUp = reject));
  const timers: NodeJS.Timeout[] = [];
  const run = new FaultRun(planned, (hasDeadline, callerSignal) => {
    if (hasDeadline) return;
    const ms = testTime.skipped ? VIRTUAL_HANG_MS : Math.min(HANG_MS, limitMs / 2);
    const fire = (): void =>
      giveUp(
        kitError(
          `The call has no deadline, and the body was still waiting after ${Math.round(ms)} ms.`,
        ),
      );
    const timer = setTimeout(fire, ms);
    timers.push(timer);
    // The caller had a timeout of its own after all.
    callerSignal.addEventListener("abort", () => clearTimeout(timer));
  });
  const faults = planned.map(({ kind, call: { service, method, index } }) => ({
    kind,
    service,
    method,
    index,
  }));
  const { error, logs, startedAt } = await runBody(owner, endAt, {
    hook: run,
    body: (scope) => Promise.race([body(scope, faults), givenUp]),
    afterBody: () => timers.forEach((timer) => clearTimeout(timer)),
  });
  return {
    run,
    error,
    transcript:
      (error && printCalls(logs, startedAt, "in that run", [...run.reached.values()])) || "",
  };
}

function describeFailure({ error, transcript }: Outcome): string {
  const frame = framesOf(error!).find(isUserFrame);
  const text = [error!.message, frame?.trim(), transcript].filter(Boolean).join("\n");
  return text.replace(/^(?=.)/gm, "  ");
}

/** `calls` are those of the run that the fault was planned from. */
function describeFault({ kind, call }: PlannedFault, calls: readonly MockCall[]): string {
  const { service, method, mock, index } = call;
  const hasTwins = calls.some(
    (each) => each.service === service && each.method === method && each.mock !== mock,
  );
  const name =
    service === "HTTP" || service === "JSON-RPC" ? `${service} ${method}` : `${service}/${method}`;
  return `"${kind}" at call ${index} of ${name}${hasTwins ? ` on mock ${mock}` : ""}`;
}

/** Returns `undefined` for a run that went well. */
function reportOn(outcome: Outcome, calls: readonly MockCall[]): string | undefined {
  const { planned, reached } = outcome.run;
  const name = planned.map((fault) => describeFault(fault, calls)).join(", and then ");
  const details = outcome.error ? `\n${describeFailure(outcome)}` : "";
  if (planned.some((fault) => !reached.has(fault)))
    return `${name} was never reached: the body does not make the same calls each time.${details}`;
  return outcome.error && `With ${name}:${details}`;
}

export async function eachFault(
  owner: Scope,
  site: CallSite,
  body: Body,
  options: EachFaultOptions = {},
): Promise<{ runs: number }> {
  checkOptions("rpc.eachFault()", options, ["kinds", "maxRuns", "depth"]);
  const { kinds = KINDS.slice(0, 3), maxRuns = 100, depth = 1 } = options;
  checkCount("maxRuns", maxRuns, 1);
  checkChoice("depth", depth, [1, 2]);
  if (!Array.isArray(kinds) || kinds.length === 0)
    throw badArgument("kinds", "an array of faults' names", kinds);
  for (const kind of kinds) checkChoice("A kind of fault", kind, KINDS);
  const endAt = timeLimitForRuns();
  const failure = (message: string): Error => pointAt(site, kitError(message));
  const faultsAt = (calls: readonly MockCall[]): PlannedFault[] =>
    calls.flatMap((call) =>
      [...new Set(kinds)]
        .filter((kind) => kind !== "cut" || call.canBeCut)
        .map((kind) => ({ call, kind })),
    );

  const first = await runOnce(owner, body, [], endAt);
  if (first.error)
    throw failure(`The body of rpc.eachFault() fails with no fault:\n${describeFailure(first)}`);
  const { calls } = first.run;
  if (calls.length === 0)
    throw failure(
      "The body of rpc.eachFault() made no call to a mock, so no fault was tried. Make the mocks with the rpc or the http that the body is given.",
    );
  const singles = faultsAt(calls).map((fault) => [fault]);
  if (singles.length === 0) throw failure('No mock sent a stream, so "cut" could not be tried.');

  const reports: string[] = [];
  let [planned, tried] = [0, 0];
  /** Returns the runs that went well. */
  const tryAll = async (plans: readonly PlannedFault[][]): Promise<FaultRun[]> => {
    planned += plans.length;
    if (planned + 1 > maxRuns)
      throw failure(
        [
          `rpc.eachFault() needs ${planned + 1} runs for ${plural(calls.length, "call")}, but maxRuns is ${maxRuns}. Raise it, or name fewer kinds.`,
          ...reports,
        ].join("\n\n"),
      );
    const passed: FaultRun[] = [];
    for (const plan of plans) {
      if (now() >= endAt) break;
      tried++;
      const outcome = await runOnce(owner, body, plan, endAt);
      const report = reportOn(outcome, calls);
      if (report) reports.push(report);
      else passed.push(outcome.run);
    }
    return passed;
  };
  const passed = await tryAll(singles);
  if (depth === 2) {
    const pairs = passed.flatMap((run) =>
      faultsAt(run.laterCalls).map((second) => [...run.planned, second]),
    );
    // Concurrent calls may arrive in either order, and then give one pair twice.
    const keyOf = (pair: PlannedFault[]): string =>
      String(pair.map(({ call, kind }) => `${kind} ${idOf(call)}`).toSorted());
    await tryAll([...new Map(pairs.map((pair) => [keyOf(pair), pair])).values()]);
  }

  const unit =
    depth === 2 ? `${plural(planned, "fault")} and pairs of faults` : plural(planned, "fault");
  const unfinished =
    tried < planned
      ? [
          `Only ${tried} were tried before the test's timeout. Raise that, or use clock.skipWaits().`,
        ]
      : [];
  if (reports.length + unfinished.length > 0)
    throw failure(
      [
        `rpc.eachFault() failed under ${reports.length} of ${unit}.`,
        ...reports,
        ...unfinished,
      ].join("\n\n"),
    );
  return { runs: planned + 1 };
}
