import { detailsIn, type StatusDetail } from "../libraries/errors.js";
import { fullName, type LoggedMethod, streamsRequests } from "../libraries/method.js";
import { HandlerRun } from "../lifecycle/failed-expects.js";
import { observing } from "../lifecycle/observer.js";
import { explainMissedDeadline, Stopwatch } from "../lifecycle/test-time.js";
import { type LoggedMetadata, loggedMetadata } from "../messages/metadata.js";
import { CANCELLED, DEADLINE_EXCEEDED, describeStatus } from "../messages/status-codes.js";
import { Signal } from "../support/signal.js";
import type { CallSite } from "../support/call-site.js";
import { lazy } from "../support/lazy-require.js";
import type { CallLog, CallRecord, CallSummary } from "./call-log.js";
import { CALL_STATE, type CallState, type LoggedCall } from "./logged-call.js";
import { LoggedMessages } from "./logged-messages.js";
import { parseTraceparent } from "./trace.js";

type Entry = LoggedCall & { [CALL_STATE]: RpcRecord };

const computed = (read: (record: RpcRecord) => unknown): PropertyDescriptor => ({
  enumerable: true,
  get(this: Entry) {
    return read(this[CALL_STATE]);
  },
});

const COMPUTED = {
  requests: computed((call) => call.requests.read()),
  responses: computed((call) => call.responses.read()),
  requestCount: computed((call) => call.requests.count),
  responseCount: computed((call) => call.responses.count),
  metadata: computed((call) => call.metadata),
  headers: computed((call) => loggedMetadata(call.headers)),
  trailers: computed((call) => loggedMetadata(call.trailers)),
  code: computed((call) => call.code),
  message: computed((call) => call.message),
  error: computed((call) => call.error),
  durationMs: computed((call) => call.durationMs),
  trace: computed((call) => parseTraceparent(call.metadata.traceparent)),
  [Symbol.for("nodejs.util.inspect.custom")]: {
    value(this: Entry): object {
      return { ...this };
    },
  },
};

const TIMEOUT_UNITS: Record<string, number> = { H: 3.6e6, M: 6e4, S: 1e3, m: 1, u: 1e-3, n: 1e-6 };

/** Writes one call into the log. */
export class RpcRecord implements CallRecord<LoggedCall>, CallState {
  readonly watch: Stopwatch = new Stopwatch();
  /** On the test's clock, which may be fake. */
  readonly arrivedAt: number = Date.now();
  readonly requests: LoggedMessages;
  readonly responses: LoggedMessages;
  code: number | undefined;
  message: string | undefined;
  error: unknown;
  /** Where a handler passed on an `error` that has no stack of its own. Set only for a generated request. */
  errorSite: CallSite | undefined;
  durationMs: number | undefined;
  /** In any form that `loggedMetadata` reads. Nobody may change them afterwards. */
  headers: unknown;
  trailers: unknown;
  /** Set where the protocol has them apart from the trailers. */
  details: StatusDetail[] | undefined;
  /** Whether the handler's own deadline has fired, where its server tells. */
  isLate: (() => boolean) | undefined;
  afterEnd: (() => void) | undefined;
  /** The call was still open when its test ended. */
  wasOpenAtTestEnd = false;
  private view: Entry | undefined;
  private parsedMetadata: LoggedMetadata | undefined;

  private endSignal: Signal | undefined;
  /** Enters the call into the log, once. */
  private readonly logIfKept: () => CallLog<LoggedCall> | undefined;

  constructor(
    readonly log: CallLog<LoggedCall>,
    readonly method: LoggedMethod,
    private readonly rawMetadata: unknown,
    private readonly onEnd: (call: RpcRecord) => void,
    /** The user's code for this call runs inside it. */
    readonly handlerRun: HandlerRun,
    /** False for a generated request. */
    readonly isLogged: boolean,
  ) {
    this.logIfKept = lazy(() => (isLogged && log.add(this) ? log : undefined));
    this.requests = new LoggedMessages(this.logIfKept, method.request, () => {
      log.arrivals++;
      observing.observer?.onMessage(this, "request");
    });
    this.responses = new LoggedMessages(this.logIfKept, method.response, () =>
      observing.observer?.onMessage(this, "response"),
    );
    // A call with one request counts once that is read, so that whoever sees the call sees it too.
    if (isLogged && method.kind && !streamsRequests(method.kind)) log.arriving.add(this);
    else this.logIfKept();
  }

  /**
   * Made on demand: most calls are never looked at, and its getters cost more than a `direct` call.
   */
  get entry(): LoggedCall {
    const { service, name } = this.method;
    return (this.view ??= Object.defineProperties(
      { service, method: name },
      { ...COMPUTED, [CALL_STATE]: { value: this } },
    ) as Entry);
  }

  get name(): string {
    return fullName(this.method);
  }

  get isWhole(): boolean {
    return this.requests.isWhole;
  }

  get isOpen(): boolean {
    return this.code === undefined;
  }

  get metadata(): LoggedMetadata {
    return (this.parsedMetadata ??= loggedMetadata(this.rawMetadata));
  }

  /** Ends the call. Only the first status counts, since that is the one that the caller gets. */
  end(code: number, message: string): void {
    if (!this.isOpen) return;
    this.logIfKept();
    this.code = code;
    this.message = message;
    this.durationMs = this.watch.elapsedMs;
    if (code === DEADLINE_EXCEEDED) explainMissedDeadline();
    this.onEnd(this);
    observing.observer?.onEnd(this);
    this.afterEnd?.();
    this.endSignal?.notify();
  }

  /** Ends the call because its caller has gone. */
  endAsAbandoned(late?: boolean): void {
    if (!this.isOpen) return;
    if (late ?? (this.isLate?.() || this.isNearDeadline()))
      this.end(DEADLINE_EXCEEDED, "the deadline passed");
    else this.end(CANCELLED, "the caller cancelled, or the connection was lost");
  }

  /** At its deadline a caller just hangs up, a moment before the server's own timer would fire. */
  private isNearDeadline(): boolean {
    const header = this.metadata["grpc-timeout"] ?? `${this.metadata["connect-timeout-ms"]}m`;
    const timeoutMs = Number(header.slice(0, -1)) * TIMEOUT_UNITS[header.slice(-1)]!;
    // Fake timers move only `Date`.
    const elapsed = Math.max(this.watch.elapsedMs, Date.now() - this.arrivedAt);
    return elapsed >= timeoutMs - Math.min(timeoutMs * 0.75, 50);
  }

  async ended(): Promise<void> {
    if (this.isOpen) await (this.endSignal ??= new Signal()).wait();
  }

  summary(): CallSummary {
    const { code, message, ...entry } = this.entry;
    return {
      ...entry,
      title: this.name,
      statusDetails: () => this.details ?? detailsIn([entry.headers, entry.trailers]),
      outcome: code === undefined ? undefined : describeStatus(code, message),
    };
  }
}
