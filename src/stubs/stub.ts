import { testTime } from "../lifecycle/test-time.js";
import type { Difference } from "../messages/compare/difference.js";
import { type CallSite, callSite } from "../support/call-site.js";
import { kitTypeError } from "../support/errors.js";
import { checkCount, checkMilliseconds } from "../support/options.js";

/** What a stub asks of a call. */
export interface Condition<Call> {
  /** The stub as the user wrote it, for reports. */
  describe(): string;
  /** Empty if the call fits. */
  differences(call: Call): Difference[];
  /** A text that every fitting call has under this key. It spares comparing with every stub. */
  index?: readonly [key: string, value: string];
}

export class Stub<Call, Answer> {
  readonly site: CallSite = callSite();
  answer: Answer | "hang" | undefined;
  /** Unset if the stub has no limit. */
  remaining: number | undefined;
  /** How many calls or messages it has taken. */
  uses = 0;
  delayMs = 0;

  constructor(
    readonly condition: Condition<Call>,
    readonly order: number,
    readonly onLimit: (stub: Stub<Call, Answer>) => void,
    private readonly onRefill: (stub: Stub<Call, Answer>) => void,
  ) {}

  /** Lets a limited stub answer once more, since an answer of it has not reached its caller. */
  giveBackUse(): void {
    if (this.remaining !== undefined && this.remaining++ === 0) this.onRefill(this);
  }

  /**
   * Waits out the delay, on the test's clock. It runs from `arrivedAt`, since a test may advance
   * that clock as soon as the call is in the log. Returns no answer if the caller has left by then.
   */
  async answerAfterDelay(
    arrivedAt: number,
    signal: () => AbortSignal,
  ): Promise<Answer | undefined> {
    const { answer } = this;
    // The time for which `eachOrder` has held the call differs from run to run.
    const waitMs = this.delayMs - (testTime.heldCalls ? 0 : Math.max(Date.now() - arrivedAt, 0));
    if (answer !== "hang" && waitMs <= 0) return answer;
    const callerSignal = signal();
    if (!callerSignal.aborted) {
      await new Promise<void>((resolve) => {
        const cancel = globalThis.clearTimeout;
        const finish = (): void => {
          cancel(timer);
          callerSignal.removeEventListener("abort", finish);
          resolve();
        };
        const timer = answer === "hang" ? undefined : globalThis.setTimeout(finish, waitMs);
        callerSignal.addEventListener("abort", finish);
      });
    }
    return callerSignal.aborted || answer === "hang" ? undefined : answer;
  }
}

/** The methods that gRPC, HTTP and JSON-RPC stubs share. */
export interface StubModifiers {
  /** Answer one call only. Limited stubs are used first, oldest first. */
  once(): this;
  /** Answer this many calls only. */
  times(count: number): this;
  /** Wait before answering. Fake timers drive this wait. */
  delay(ms: number): this;
  /** Never answer. */
  hang(): this;
}

export class StubBuilder<Answer> implements StubModifiers {
  constructor(private readonly stub: Stub<any, Answer>) {}

  once(): this {
    return this.times(1);
  }

  times(count: number): this {
    checkCount("The argument of times()", count, 1);
    if (this.stub.remaining === undefined) this.stub.onLimit(this.stub);
    this.stub.remaining = count;
    return this;
  }

  delay(ms: number): this {
    this.stub.delayMs = checkMilliseconds("The argument of delay()", ms);
    return this;
  }

  hang(): this {
    return this.answerWith("hang");
  }

  protected answerWith(answer: Answer | "hang"): this {
    if (this.stub.answer !== undefined) {
      throw kitTypeError(
        "This stub already has an answer. For a sequence, call on() again with once().",
      );
    }
    this.stub.answer = answer;
    return this;
  }
}
