import type { HandlerContext } from "@connectrpc/connect";
import { statusError } from "../../../libraries/connect/errors.js";
import { fullName, type RpcMethod, streamsRequests } from "../../../libraries/method.js";
import { UNAVAILABLE, UNIMPLEMENTED } from "../../../messages/status-codes.js";
import { memoize } from "../../../support/memoize.js";
import { turns, TURNS_IN_PROCESS } from "../../../support/real-clock.js";
import { trackingIn } from "../../routes.js";
import type { CallOrder } from "../call-order.js";
import { fillEnd, type Precondition, type RecordedCall } from "../recorded-call.js";
import type { Recording } from "../recording.js";
import { endCall, withoutTransportHeaders } from "../relay.js";
import type { Rules } from "../rules.js";
import { fillHeaders } from "../trees/headers.js";
import type { MessageType } from "../trees/read-tree.js";
import { Assignments, Progress } from "./assignments.js";
import { describeMiss } from "./describe-miss.js";
import { liveMetadata, liveRequest } from "./live-call.js";
import type { Variables } from "./variables.js";

/** What the players of one recording share. */
export interface Replay {
  recording: Recording;
  rules: Rules;
  variables: Variables;
  order: CallOrder;
  repeats: boolean;
  onMiss(describe: () => string): void;
  /** Notes that a stream waits for other calls. Returns what to call if it goes on. */
  whileWaiting(call: RecordedCall, preconditions: readonly Precondition[]): () => void;
  /** Set for `record: "new"`. */
  additions?: {
    /** Called for each call that the file has answered. */
    onPlayed(method: RpcMethod, live: Progress): void;
    /** Answers a call that the file lacks. */
    answer(
      method: RpcMethod,
      requests: AsyncIterable<Uint8Array>,
      context: HandlerContext,
    ): AsyncIterable<Uint8Array>;
  };
}

/** When something that the server sends is due. */
interface SendCondition {
  /** How many of the call's own requests came before it, counting their end. */
  requests: number;
  preconditions: Precondition[];
}

const sendConditionsOf = memoize(({ events }: RecordedCall) => {
  const responses: SendCondition[] = [];
  let headers: SendCondition | undefined;
  let next: SendCondition = { requests: 0, preconditions: [] };
  for (const event of events) {
    if (event.kind === "after") next.preconditions.push(event);
    else if (event.kind === "request" || event.kind === "end") next.requests++;
    else {
      if (event.kind === "response") responses.push(next);
      else headers = next;
      next = { requests: next.requests, preconditions: [] };
    }
  }
  return { headers, responses, status: next };
});

function serverSpeaksFirst(call: RecordedCall): boolean {
  const { headers, responses, status } = sendConditionsOf(call);
  return (headers ?? responses[0] ?? status).requests === 0;
}

/** Node's clients end their requests just before they cancel. */
const TURNS_TO_CANCEL = TURNS_IN_PROCESS * 2;

/** Answers the calls of one method from their recordings. */
export class Player {
  private readonly assignments: Assignments;
  private readonly maySpeakFirst: boolean;

  constructor(
    private readonly method: RpcMethod,
    private readonly requestType: MessageType,
    calls: readonly RecordedCall[],
    private readonly replay: Replay,
  ) {
    this.assignments = new Assignments(calls, replay);
    this.maySpeakFirst = calls.some(serverSpeaksFirst);
  }

  get unused(): RecordedCall[] {
    return this.assignments.calls.filter((call) => this.assignments.isUnused(call));
  }

  async *answer(
    given: AsyncIterable<Uint8Array>,
    context: HandlerContext,
  ): AsyncGenerator<Uint8Array> {
    const { rules, additions } = this.replay;
    if (additions && !this.assignments.hasAny)
      return yield* additions.answer(this.method, given, context);
    const requests = given[Symbol.asyncIterator]();
    const live = new Progress(liveMetadata(withoutTransportHeaders(context.requestHeader), rules));
    if (this.maySpeakFirst) this.assignments.assign(live, serverSpeaksFirst);
    try {
      if (yield* this.play(live, requests, context)) return;
      if (additions && !live.hasSentHeaders) {
        this.assignments.release(live);
        return yield* additions.answer(this.method, resumed(live, requests), context);
      }
    } finally {
      this.assignments.finish(live);
    }
    this.replay.onMiss(() => describeMiss(this.method, live, this.assignments, this.replay));
    throw statusError(
      UNIMPLEMENTED,
      `no recorded call matched this call of ${fullName(this.method)}`,
    );
  }

  /** Returns false at a request that no recorded call has. */
  private async *play(
    live: Progress,
    requests: AsyncIterator<Uint8Array>,
    context: HandlerContext,
  ): AsyncGenerator<Uint8Array, boolean> {
    for (;;) {
      const { fit } = live;
      const cues = fit && sendConditionsOf(fit.call);
      const response = cues?.responses[live.responses.length];
      const headers = live.hasSentHeaders ? undefined : cues?.headers;
      const cue = headers ?? response ?? cues?.status;
      const isCancelled = cue === cues?.status && fit?.call.status === "cancelled";
      const isOpen = streamsRequests(this.method.kind) && live.requests.at(-1) !== "end";
      if (!fit || !cue || live.requests.length < cue.requests || (isCancelled && isOpen)) {
        if (!(await this.read(await requests.next(), live, context.signal))) return false;
        continue;
      }
      if (isCancelled) {
        // They leave with the status that the deadline or the cancellation brings.
        addHeaders(live, context);
        await untilChanged(live, context.signal);
        continue;
      }
      if (await this.hasWaited(live, cue, context.signal)) continue;

      const { call, bindings } = fit;
      addHeaders(live, context);
      this.replay.additions?.onPlayed(this.method, live);
      if (headers) {
        trackingIn(context.values)?.sendHeaders?.();
      } else if (response) {
        const bytes = call.responses[live.responses.length]!.bytes(bindings.getEchoed);
        live.responses.push(bytes);
        yield bytes;
      } else if (typeof call.status === "string") {
        throw statusError(UNAVAILABLE, "the upstream broke this call off when it was recorded");
      } else {
        endCall(fillEnd(call.status, call.trailers, bindings.getEchoed), context);
        return true;
      }
    }
  }

  /** Returns true if it had to wait for another call. The live call may then be playing another recording. */
  private async hasWaited(
    live: Progress,
    { preconditions }: SendCondition,
    signal: AbortSignal,
  ): Promise<boolean> {
    const { call } = live.fit!;
    // Uploads that ran side by side do not depend on each other.
    const awaited =
      this.method.kind !== "client_streaming" && this.replay.order.awaited(call, preconditions);
    if (!awaited) return false;
    this.replay.order.onAdvance(awaited.call, () => live.changed.notify());
    const forget = this.replay.whileWaiting(call, preconditions);
    await untilChanged(live, signal);
    forget();
    return true;
  }

  /** Returns whether a recorded call fits the live one, with this request. */
  private async read(
    step: IteratorResult<Uint8Array>,
    live: Progress,
    signal: AbortSignal,
  ): Promise<boolean> {
    const { rules, recording, variables, order } = this.replay;
    const request = step.done
      ? "end"
      : liveRequest(step.value, this.requestType, rules, recording.stored.version);
    const index = live.requests.push(request) - 1;
    const { fit } = live;
    if (fit?.call.status === "cancelled" && request === "end" && index === fit.call.requests.length)
      return true;
    if (fit?.takeRequest(request, index, variables)) {
      if (request !== "end") order.advance(fit.call, index + 1);
      return true;
    }
    if (this.assignments.assign(live)) return true;
    if (request === "end") await turns(TURNS_TO_CANCEL);
    if (signal.aborted && request === "end") throw signal.reason;
    return false;
  }
}

function addHeaders(live: Progress, context: HandlerContext): void {
  if (live.hasSentHeaders) return;
  live.hasSentHeaders = true;
  const { call, bindings } = live.fit!;
  for (const pair of fillHeaders(call.headers, bindings.getEchoed))
    context.responseHeader.append(...pair);
}

/** Throws if the caller leaves first. */
async function untilChanged(live: Progress, signal: AbortSignal): Promise<void> {
  const wake = (): void => live.changed.notify();
  signal.addEventListener("abort", wake);
  if (!signal.aborted) await live.changed.wait();
  signal.removeEventListener("abort", wake);
  signal.throwIfAborted();
}

/** The requests that have been read, and then the rest. */
async function* resumed(
  live: Progress,
  rest: AsyncIterator<Uint8Array>,
): AsyncGenerator<Uint8Array> {
  for (const request of live.requests) {
    if (request === "end") return;
    yield request.bytes;
  }
  for (let step = await rest.next(); !step.done; step = await rest.next()) yield step.value;
}
