import { statusOfError } from "../../calls/status.js";
import { statusError } from "../../libraries/connect/errors.js";
import { abortHard } from "../../libraries/connect/hard-cancel.js";
import { localCause } from "../../libraries/errors.js";
import { tagResponses, responseShapeOf } from "../../libraries/type-tags.js";
import { HandlerRun, watchExpects } from "../../lifecycle/failed-expects.js";
import { withContext } from "../../lifecycle/failures.js";
import type { Closable, Scope } from "../../lifecycle/scope.js";
import { waitLimitMs } from "../../lifecycle/test-run.js";
import { copyMessage } from "../../messages/copy.js";
import { CANCELLED } from "../../messages/status-codes.js";
import { checkIsMessage } from "../../messages/values.js";
import { kitError } from "../../support/errors.js";
import { Signal } from "../../support/signal.js";
import { asError, withCallerStackSync, callSite, pointAt } from "../../support/call-site.js";
import { isAsyncIterable } from "../../support/iterables.js";
import { badArgument } from "../../support/options.js";
import { Queue } from "../../support/queue.js";
import { TIMED_OUT, within } from "../../support/real-clock.js";
import { plural } from "../../support/text.js";
import { isThenable } from "../../support/thenable.js";

/** A client or bidirectional stream that a test drives step by step. */
export interface OpenStream<
  Request = any,
  Response = any,
  Result = Response | Response[],
> extends Closable {
  /** Sends the message as it is now. */
  send(message: Request): void;
  /**
   * Resolves to the next message that neither `next` nor `respond` has taken. Rejects if the call
   * ends first.
   */
  next(): Promise<Response>;
  /** Tells the server that no more messages follow. */
  end(): void;
  /** Cancels the call. */
  cancel(): void;
  /** All messages that have arrived so far. */
  readonly received: readonly Response[];
  /** The latest message that has arrived. */
  readonly last: Response | undefined;
  /** Answers each incoming message in the background. Return `undefined` to send no answer. */
  respond(responder: (message: Response) => Request | void | PromiseLike<Request | void>): void;
  /** A client stream's response, or all messages of a bidirectional one, once the call ends. */
  result(): Promise<Result>;
}

export interface CallControls {
  cancel(): void;
  /** Throws if this request could not be sent as it is. */
  check(message: unknown): void;
}

/** On what our clients return. */
export const CONTROLS: unique symbol = Symbol.for("grpc-testkit.controls");
const BRAND: unique symbol = Symbol.for("grpc-testkit.open-stream");
/** `received` keeps every message, so an endless stream must hit a limit. */
const MAX_RECEIVED = 100_000;

export function asOpenStream(value: unknown): OpenStreamImpl | undefined {
  return (value as OpenStreamImpl | undefined)?.[BRAND] ? (value as OpenStreamImpl) : undefined;
}

export class OpenStreamImpl implements OpenStream {
  readonly [BRAND] = true;
  readonly received: unknown[] = [];
  /** Unset while the call is open. */
  ending: { failed: boolean; error?: unknown } | undefined;
  private readonly outgoing = new Queue<unknown>();
  private readonly changed = new Signal();
  private readonly controller = new AbortController();
  private readonly call: unknown;
  private sending: "open" | "ended" | "cancelled" = "open";
  private taken = 0;
  private responding = false;

  constructor(
    private readonly scope: Scope,
    start: (requests: AsyncIterable<any>, options: { signal: AbortSignal }) => unknown,
  ) {
    if (typeof start !== "function")
      throw badArgument("The argument of rpc.open()", "a function that starts a call", start);
    this.call = start(this.requests(), { signal: this.controller.signal });
    if (!isAsyncIterable(this.call) && !isThenable(this.call)) {
      throw badArgument(
        "What the function of rpc.open() returns",
        "the call that it starts",
        this.call,
      );
    }
    tagResponses(this, () => responseShapeOf(this.call));
    scope.defer(() => this.cancel());
    void this.receive();
  }

  get last(): unknown {
    return this.received.at(-1);
  }

  send(message: unknown): void {
    checkIsMessage("The argument of send()", message);
    withCallerStackSync(() => this.controls?.check(message));
    if (this.sending !== "open")
      throw kitError(
        `Cannot send: the stream was ${this.sending}. Open another one with rpc.open().`,
      );
    // As on the wire, a message to a server that has already answered is dropped.
    if (!this.ending) this.outgoing.push(copyMessage(message));
    this.changed.notify();
  }

  end(): void {
    if (this.sending === "open") this.sending = "ended";
    this.changed.notify();
  }

  cancel(): void {
    if (this.ending) return;
    this.sending = "cancelled";
    this.finish({ failed: true, error: statusError(CANCELLED, "This operation was aborted") });
    this.controls?.cancel();
    abortHard(this.controller);
  }

  async next(): Promise<unknown> {
    const step = await this.withWaitLimit("next()", this.messageAt(this.taken++));
    if (step.done)
      throw kitError(
        `next() got no message: the stream ended with OK after ${plural(this.received.length, "message")}.`,
      );
    return step.value;
  }

  async result(): Promise<unknown> {
    await this.withWaitLimit("result()", this.messageAt(Infinity));
    return isAsyncIterable(this.call) ? this.received : this.last;
  }

  respond(responder: (message: unknown) => unknown): void {
    if (typeof responder !== "function")
      throw badArgument("The argument of respond()", "a function", responder);
    if (this.responding)
      throw kitError("This stream already has a responder. Call respond() only once.");
    this.responding = true;
    this.scope.defer(watchExpects());
    const handlerRun = new HandlerRun(this.scope, () => "respond()", true);
    void handlerRun
      .run(() => this.answerAll(responder))
      .catch((error: unknown) => {
        if (!handlerRun.noteThrown(error))
          this.scope.fail(withContext("The function given to respond() threw.", asError(error)));
        this.cancel();
      });
  }

  /** The message with this index, or else the end of the stream. */
  async messageAt(index: number): Promise<IteratorResult<unknown>> {
    while (index >= this.received.length && !this.ending) await this.changed.wait();
    if (index < this.received.length) return { done: false, value: this.received[index] };
    if (this.ending!.failed) throw this.ending!.error;
    return { done: true, value: undefined };
  }

  close(): Promise<void> {
    return this.scope.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private get controls(): CallControls | undefined {
    return (this.call as { [CONTROLS]?: CallControls })[CONTROLS];
  }

  private async withWaitLimit<T>(what: string, work: Promise<T>): Promise<T> {
    const site = callSite();
    const limitMs = waitLimitMs(undefined);
    const result = await within(limitMs, work);
    if (result !== TIMED_OUT) return result;
    const hint = this.sending === "open" ? " Does the server wait for send() or end()?" : "";
    const message = `${what} gave up after ${Math.round(limitMs)} ms, with ${plural(this.received.length, "message")} received.${hint}`;
    throw pointAt(site, kitError(message));
  }

  private async answerAll(responder: (message: unknown) => unknown): Promise<void> {
    for (;;) {
      while (this.taken >= this.received.length && !this.ending) await this.changed.wait();
      if (this.taken >= this.received.length) return;
      const reply = await responder(this.received[this.taken++]);
      if (reply !== undefined && !this.ending) this.send(reply);
    }
  }

  private async *requests(): AsyncGenerator<unknown> {
    for (;;) {
      // Clients that we did not make cancel their call when its requests throw.
      if (this.sending === "cancelled") throw this.ending!.error;
      if (this.outgoing.length > 0 && !this.ending) yield this.outgoing.shift();
      else if (this.sending === "ended" || this.ending) return;
      else await this.changed.wait();
    }
  }

  private async receive(): Promise<void> {
    try {
      for await (const message of isAsyncIterable(this.call) ? this.call : [this.call]) {
        if (this.ending) break;
        if (this.received.push(message) > MAX_RECEIVED) {
          this.cancel();
          this.scope.fail(
            kitError(
              `An open stream keeps at most ${plural(MAX_RECEIVED, "message")}. Read a longer one with for await.`,
            ),
          );
        }
        this.changed.notify();
      }
      this.finish({ failed: false });
    } catch (error) {
      // A status is a result that the test may look at or not. Anything else is a bug.
      if (!this.ending && !statusOfError(error)) {
        this.scope.fail(
          withContext(
            "A call of rpc.open() failed with no RPC status.",
            localCause(error) ?? asError(error),
          ),
        );
      }
      this.finish({ failed: true, error });
    }
  }

  private finish(ending: NonNullable<OpenStreamImpl["ending"]>): void {
    this.ending ??= ending;
    this.changed.notify();
  }
}
