import { printCalls } from "../../calls/transcript.js";
import { paceTimers } from "../../clock/paced-time.js";
import { withContext } from "../../lifecycle/failures.js";
import type { Scope } from "../../lifecycle/scope.js";
import { isConcurrent } from "../../lifecycle/test-run.js";
import { testTime } from "../../lifecycle/test-time.js";
import { tcpRefusals } from "../../network/listener.js";
import { type CallSite, pointAt, pointAtIfNoUserFrame } from "../../support/call-site.js";
import { kitError } from "../../support/errors.js";
import { checkCount, checkOptions } from "../../support/options.js";
import { now } from "../../support/real-clock.js";
import { plural } from "../../support/text.js";
import { type BodyOutcome, runBody, timeLimitForRuns } from "../run-body.js";
import { nearerOrder } from "./nearer-order.js";
import { OrderRun } from "./order-run.js";
import { formatOrder, parseOrder } from "./order-text.js";
import { type Choice, type Chooser, distanceFromArrival, type StepKey } from "./step.js";
import { printStory } from "./story.js";
import { UntriedOrders } from "./untried-orders.js";

/** The options of `rpc.eachOrder()`. */
export interface EachOrderOptions {
  /** The most orders to try. If there are more, they are sampled. Default 100. */
  maxRuns?: number;
  /** Chooses the sample, if there are more orders than `maxRuns`. Default 1. */
  seed?: number;
  /** Runs only this order. A failure prints the value. */
  order?: string;
}

/** What `rpc.eachOrder()` resolves to. */
export interface EachOrderResult {
  /** How many orders were tried. */
  runs: number;
  /** True if those were all the orders that exist. */
  complete: boolean;
}

/** Runs the user's body with a new `rpc` that lives in `scope`. */
type Body = (scope: Scope) => unknown;

interface Outcome extends BodyOutcome {
  run: OrderRun;
  choices: readonly Choice[];
}

const NO_TCP =
  'rpc.eachOrder() cannot use the "tcp" transport. It must know when nothing can move, and it cannot see the bytes that the kernel holds. Give this server transport: "memory".';

async function runOnce(owner: Scope, body: Body, choose: Chooser, endAt: number): Promise<Outcome> {
  if (isConcurrent() || testTime.heldCalls)
    throw kitError(
      "rpc.eachOrder() cannot run in a concurrent test, or beside another rpc.eachOrder(): it waits until nothing in the process can move. Run them one after the other.",
    );
  let giveUp: (error: Error) => void;
  const givenUp = new Promise<never>((_, reject) => (giveUp = reject));
  const run = new OrderRun(choose, giveUp!);
  const stopPacing = testTime.skipped ? undefined : paceTimers();
  testTime.heldCalls = run;
  let isOver = false;
  const end = (): void => {
    if (isOver) return;
    isOver = true;
    testTime.heldCalls = undefined;
    run.end();
    stopPacing?.();
  };
  try {
    const outcome = await runBody(owner, endAt, {
      hook: run,
      body(scope) {
        tcpRefusals.set(scope, NO_TCP);
        // The test may end first, if nobody awaits this.
        scope.beforeClose(end);
        return Promise.race([body(scope), givenUp]);
      },
      afterBody: end,
    });
    return { ...outcome, run, choices: run.choices };
  } finally {
    end();
  }
}

function failureOf({ error, run, choices, logs, startedAt }: Outcome, passed: number): Error {
  if (choices.length === 0)
    return withContext("The body of rpc.eachOrder() fails before a mock has answered:", error!);
  const heading =
    distanceFromArrival(choices) === 0
      ? "The body of rpc.eachOrder() fails even when the mocks answer in the order of arrival:"
      : `The body of rpc.eachOrder() fails when the mocks answer in this order${passed > 0 ? `, though it passed in ${plural(passed, "other order")}` : ""}:`;
  const inStory = new Set(choices.flatMap(({ options }) => options.map(({ call }) => call.record)));
  const otherLogs = logs.filter((log) => !log.records.some((record) => inStory.has(record)));
  const paragraphs = [
    `${heading}\n${printStory(run)}`,
    printCalls(otherLogs, startedAt, "to other servers in that run"),
    `To run only this order, pass { order: "${formatOrder(choices)}" }.`,
  ];
  return withContext(paragraphs.filter(Boolean).join("\n\n"), error!);
}

/** Set if the mocks held other calls than they did after the same choices in an earlier run. */
function otherPath(
  expected: readonly Choice<StepKey>[],
  { run, choices }: Outcome,
): string | undefined {
  const namesAt = (choice: Choice<StepKey> | undefined): string[] =>
    (choice?.options ?? []).map(({ group }) => group).toSorted();
  const depth = expected.findIndex(
    (choice, at) => String(namesAt(choice)) !== String(namesAt(choices[at])),
  );
  if (depth < 0) return undefined;
  const print = (choice: Choice<StepKey> | undefined): string =>
    namesAt(choice)
      .map((group) => group.replace(/^\d+ | \S+$/g, ""))
      .join(", ") || "nothing";
  return [
    `The body of rpc.eachOrder() took another path under the same choices, so its orders cannot be listed. At step ${depth + 1}, the mocks held ${print(choices[depth])}. In an earlier run, they held ${print(expected[depth])}.`,
    "Make all state inside the body, and do not let its calls depend on chance, the time or a real socket.",
    printStory(run),
  ].join("\n");
}

export async function eachOrder(
  owner: Scope,
  site: CallSite,
  body: Body,
  options: EachOrderOptions = {},
): Promise<EachOrderResult> {
  checkOptions("rpc.eachOrder()", options, ["maxRuns", "seed", "order"]);
  const maxRuns = checkCount("maxRuns", options.maxRuns ?? 100, 1);
  const seed = checkCount("seed", options.seed ?? 1, 0);
  const endAt = timeLimitForRuns();
  const attempt = (choose: Chooser): Promise<Outcome> => runOnce(owner, body, choose, endAt);
  const refusal = (message: string): Error => pointAt(site, kitError(message));
  const check = (outcome: Outcome, passed: number): void => {
    if (outcome.error) {
      const failure = failureOf(outcome, passed);
      pointAtIfNoUserFrame(site, failure);
      throw failure;
    }
    if (passed === 0 && outcome.choices.length === 0)
      throw refusal(
        "The body of rpc.eachOrder() waited for no call to a mock, so no order was tried. Make the mocks with the rpc or the http that the body is given, and await their calls.",
      );
  };

  if (options.order !== undefined) {
    const order = parseOrder(options.order);
    const outcome = await attempt(order.choose);
    check(outcome, 0);
    if (!order.hasFitted())
      throw refusal(
        `The order "${options.order}" does not fit the calls that the body makes now. Remove the option "order" to try every order.\n${printStory(outcome.run)}`,
      );
    return { runs: 1, complete: outcome.choices.every((choice) => choice.options.length === 1) };
  }

  const untried = new UntriedOrders(seed);
  const searchStartedAt = now();
  let runs = 0;
  for (; runs < maxRuns && untried.count > 0; runs++) {
    const isSampled = runs + untried.count > maxRuns;
    const plan = isSampled ? untried.takeRandom() : untried.takeNearest();
    let outcome = await attempt(plan.choose);
    // A run that had only the lesser part of the test's time has not shown a bug.
    if (outcome.isOutOfTime && now() - outcome.startedAt < outcome.startedAt - searchStartedAt)
      throw refusal(
        `rpc.eachOrder() had tried ${plural(runs, "order")} of at least ${runs + untried.count + 1} when the test's time was up. Raise the test's timeout, lower maxRuns, or use clock.skipWaits().`,
      );
    if (outcome.error && isSampled) {
      let tries = 0;
      outcome = await nearerOrder(
        outcome,
        (choose) =>
          attempt(choose).then((each) => (each.error && !each.isOutOfTime ? each : undefined)),
        () => tries++ < maxRuns && now() < endAt,
      );
    }
    check(outcome, runs);
    const difference = otherPath(plan.expected, outcome);
    if (difference) throw refusal(difference);
    plan.learnFrom(outcome.choices);
  }
  return { runs, complete: untried.count === 0 };
}
