/** Holds the calls that reach one run's mocks, and lets them go on one at a time. */
import { printBriefly } from "../../libraries/message-adapter.js";
import type { HeldCalls } from "../../lifecycle/test-time.js";
import type { MockWatcher, RunHook } from "../../stubs/run-hook.js";
import { kitError } from "../../support/errors.js";
import { memoize } from "../../support/memoize.js";
import { nodeCrypto } from "../../support/node-modules.js";
import { type Choice, type Chooser, chosenIn, type HeldCall, type Step } from "./step.js";

const MAX_STEPS = 5000;

/** The call's first request, as text. */
export function printRequest({ record, request }: HeldCall): string {
  const first = record ? record.summary().requests[0] : request;
  return first === undefined ? "" : printBriefly(first);
}

export class OrderRun implements RunHook, HeldCalls {
  readonly hasFault = false;
  readonly choices: Choice[] = [];
  /** The steps that were still held when the body ended. */
  leftOver: Step[] = [];
  /** Each held step, with the function that lets it go on. */
  private readonly held = new Map<Step, () => void>();
  private mocks = 0;
  private isOver = false;
  private readonly digestOf = memoize((call: HeldCall) =>
    nodeCrypto()
      .createHash("sha256")
      .update(`${call.record?.summary().title} ${printRequest(call)}`)
      .digest("hex")
      .slice(0, 4),
  );

  constructor(
    private readonly choose: Chooser,
    /** Ends the run with this error. */
    private readonly giveUp: (error: Error) => void,
  ) {}

  get hasAny(): boolean {
    return this.held.size > 0;
  }

  releaseOne(): void {
    const steps = [...this.held.keys()];
    if (this.choices.length === MAX_STEPS) {
      this.end();
      return this.giveUp(
        kitError(
          `The mocks had answered ${MAX_STEPS} calls and messages, and the body was still running. Let it make fewer, or end its streams.`,
        ),
      );
    }
    const hasTwin = (step: Step): boolean =>
      steps.some((other) => other !== step && other.group === step.group);
    const options = steps.map((step) =>
      hasTwin(step) ? { ...step, digest: this.digestOf(step.call) } : step,
    );
    const chosen = this.choose(options, this.choices.length);
    this.choices.push({ options, chosen });
    this.held.get(steps[chosen]!)!();
  }

  /** From now on nothing is held, so that each call still meets its stub and the mock's checks. */
  end(): void {
    if (this.isOver) return;
    this.isOver = true;
    this.leftOver = [...this.held.keys()];
    for (const release of this.held.values()) release();
  }

  forMock(): MockWatcher {
    const mock = this.mocks++;
    const counts = new Map<string, number>();
    return (target, record) => {
      const name = `${mock} ${target.service}/${target.method}`;
      const index = counts.get(name) ?? 0;
      counts.set(name, index + 1);
      const call = { ...target, record };
      let turns = 0;
      return {
        waitForTurn: (callerSignal) => {
          const message = turns++ === 0 ? undefined : turns - 2;
          // As a unary answer does, a stream's first message leaves in the turn of its call.
          if (message === 0 && this.hasTurn(call)) return undefined;
          const group = `${name} ${message ?? "call"}`;
          return this.hold({ call, message, group, id: `${group} ${index}` }, callerSignal);
        },
      };
    };
  }

  private hasTurn(call: HeldCall): boolean {
    const last = this.choices.at(-1);
    return last !== undefined && chosenIn(last).call === call;
  }

  /** A step whose caller has left is no choice any more, and goes on at once. */
  private hold(step: Step, callerSignal: AbortSignal): Promise<void> | undefined {
    if (this.isOver || callerSignal.aborted) return undefined;
    return new Promise((resolve) => {
      const release = (): void => {
        this.held.delete(step);
        callerSignal.removeEventListener("abort", release);
        resolve();
      };
      this.held.set(step, release);
      callerSignal.addEventListener("abort", release);
    });
  }
}
