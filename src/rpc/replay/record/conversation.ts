/** Records the calls that go to the upstream, and the order between them. */
import { type RpcMethod, streamsRequests } from "../../../libraries/method.js";
import type { CallEnd, HeaderPairs } from "../../clients/byte-calls.js";
import type { Side } from "../file/format.js";

/** `time` counts the events of all calls. */
export type SeenEvent = { time: number } & (
  | { kind: Side; bytes: Uint8Array }
  | { kind: "end" | "headers" }
  | { kind: "after"; call: SeenCall; requests?: number }
);

export interface SeenCall {
  method: RpcMethod;
  metadata: HeaderPairs;
  headers: HeaderPairs;
  events: SeenEvent[];
  /** Unset if the caller left first. `problem` says why the upstream gave no status. */
  end?: CallEnd | { problem: string };
  startedAt: number;
  endedAt: number;
}

type Untimed<Event> = Event extends unknown ? Omit<Event, "time"> : never;

/** A stream's message is ordered after the requests of this many other streams, the latest ones. */
const MAX_OTHER_STREAMS = 10;

export class Conversation {
  /** In the order of their first messages, which is when a replay can tell that they have come. */
  readonly calls: SeenCall[] = [];
  private time = 0;
  /** The last call that has a message. */
  private latest: SeenCall | undefined;
  /** The latest request of each stream that has sent a further one, oldest first. */
  private readonly laterRequests = new Map<SeenCall, { count: number; time: number }>();
  private readonly open = new Map<SeenCall, { requests: number; isListed: boolean }>();

  begin(method: RpcMethod, metadata: HeaderPairs): SeenCall {
    const call = { method, metadata, headers: [], events: [], startedAt: 0, endedAt: 0 };
    this.open.set(call, { requests: 0, isListed: false });
    return call;
  }

  add(call: SeenCall, event: Untimed<SeenEvent>): void {
    const state = this.open.get(call);
    if (!state) return;
    const isFirst = !state.isListed;
    this.notePosition(call);
    // Headers that a response follows at once need no entry of their own.
    if (event.kind === "response" && call.events.at(-1)?.kind === "headers") call.events.pop();
    call.events.push({ ...event, time: ++this.time });
    if (isFirst) this.latest = call;
    if (event.kind !== "request") return;
    state.requests++;
    if (isFirst || !streamsRequests(call.method.kind)) return;
    this.laterRequests.delete(call);
    this.laterRequests.set(call, { count: state.requests, time: this.time });
    if (this.laterRequests.size > MAX_OTHER_STREAMS)
      this.laterRequests.delete(this.laterRequests.keys().next().value!);
  }

  /** With no `end`, the caller has left. */
  finish(call: SeenCall, end?: SeenCall["end"]): void {
    if (!this.open.has(call)) return;
    this.notePosition(call);
    this.open.delete(call);
    call.end = end;
    call.endedAt = ++this.time;
  }

  finishAll(): void {
    for (const call of this.open.keys()) this.finish(call);
  }

  /** Lists a new call. For any other, notes what the client has done elsewhere since its last event. */
  private notePosition(call: SeenCall): void {
    const state = this.open.get(call)!;
    if (!state.isListed) {
      state.isListed = true;
      call.startedAt = ++this.time;
      this.calls.push(call);
      return;
    }
    const since = call.events.at(-1)!.time;
    // Unary calls that are made together finish in any order, so none waits for another to start.
    if (call.method.kind !== "unary" && this.latest!.startedAt > since)
      call.events.push({ kind: "after", call: this.latest!, time: ++this.time });
    for (const [other, { count, time }] of this.laterRequests)
      if (other !== call && time > since)
        call.events.push({ kind: "after", call: other, requests: count, time: ++this.time });
  }
}
