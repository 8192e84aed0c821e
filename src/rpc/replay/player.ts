import { once } from "node:events";
import { isDeepStrictEqual } from "node:util";
import type { HandlerContext } from "@connectrpc/connect";
import { statusError } from "../../libraries/connect/errors.js";
import { fullName, type RpcMethod, streamsRequests } from "../../libraries/method.js";
import { type Difference, under } from "../../messages/difference.js";
import type { Json } from "../../messages/json/names.js";
import { asWritten, printDifferences, printFormBriefly } from "../../messages/print.js";
import { UNIMPLEMENTED } from "../../messages/status-codes.js";
import { turns } from "../../support/real-clock.js";
import { plural } from "../../support/text.js";
import { countedJson, differencesFrom, type RecordedCall } from "./recorded-call.js";
import { endCall } from "./relay.js";
import { Rules } from "./rules.js";

type Request = { json: Json } | "end";

/** How far one live call has come. */
interface Progress {
  requests: Request[];
  responses: number;
  call: RecordedCall | undefined;
  isOver: boolean;
}

/** Node's clients end their requests just before they cancel. */
const TURNS_TO_CANCEL = 8;

const firstKey = (request: Request): string =>
  request === "end" ? "" : JSON.stringify(request.json);

function requestDifferences(call: RecordedCall, request: Request, index: number): Difference[] {
  const recorded = call.requests[index]?.message;
  if (recorded === "end" && request === "end") return [];
  if (!recorded || recorded === "end")
    return [{ path: "", note: `it had only ${plural(index, "request")}` }];
  if (request === "end")
    return [{ path: "", note: `it had more than ${plural(index, "request")}` }];
  const found = differencesFrom(recorded, request.json);
  return call.requests.length > 1 ? under(`requests[${index}]`, found) : found;
}

const differencesOf = (call: RecordedCall, requests: readonly Request[]): Difference[] =>
  requests.flatMap((request, index) => requestDifferences(call, request, index));

/** Whether a live call could have been playing `call` all along. */
function couldPlay({ requests, responses, call: playing }: Progress, call: RecordedCall): boolean {
  const sent = (each: RecordedCall | undefined): unknown =>
    each?.responses.slice(0, responses).map(({ message }) => message.bytes);
  return (
    differencesOf(call, requests).length === 0 &&
    (responses === 0 || isDeepStrictEqual(sent(call), sent(playing)))
  );
}

/** Answers the calls of one method from their recordings. Each answers once. */
export class Player {
  readonly unused: Set<RecordedCall>;
  private readonly holders = new Map<RecordedCall, Progress>();
  /** It spares comparing with every recorded call. */
  private readonly byFirstRequest = new Map<string, Set<RecordedCall>>();

  constructor(
    private readonly method: RpcMethod,
    private readonly calls: readonly RecordedCall[],
    private readonly rules: Rules,
    private readonly onMiss: (report: () => string) => void,
  ) {
    this.unused = new Set(calls);
    for (const call of calls) this.alike(call)?.add(call);
  }

  async *answer(
    given: AsyncIterable<Uint8Array>,
    context: HandlerContext,
  ): AsyncGenerator<Uint8Array> {
    const requests = given[Symbol.asyncIterator]();
    const progress: Progress = { requests: [], responses: 0, call: undefined, isOver: false };
    const [next] = this.unused;
    // The server may have spoken first.
    if (next && (next.requests.length === 0 || next.responses[0]?.after === 0))
      this.hold(next, progress);
    const sendHeaders = (): void => {
      if (progress.responses === 0)
        for (const pair of progress.call!.headers) context.responseHeader.append(...pair);
    };
    try {
      for (;;) {
        const { call } = progress;
        const response = call?.responses[progress.responses];
        const isOpen = streamsRequests(this.method.kind) && progress.requests.at(-1) !== "end";
        if (response && response.after <= progress.requests.length) {
          sendHeaders();
          progress.responses++;
          yield response.message.bytes;
        } else if (
          !call ||
          progress.requests.length < call.requests.length ||
          (!call.end && isOpen)
        ) {
          await this.read(await requests.next(), progress, context.signal);
        } else {
          sendHeaders();
          if (call.end) return endCall(call.end, context);
          if (!context.signal.aborted) await once(context.signal, "abort");
          throw context.signal.reason;
        }
      }
    } finally {
      progress.isOver = true;
    }
  }

  private alike(call: RecordedCall): Set<RecordedCall> | undefined {
    const first = call.requests[0]?.message;
    if (!first) return undefined;
    const key = firstKey(first);
    if (!this.byFirstRequest.has(key)) this.byFirstRequest.set(key, new Set());
    return this.byFirstRequest.get(key);
  }

  private hold(call: RecordedCall, progress: Progress): void {
    this.unused.delete(call);
    this.alike(call)?.delete(call);
    this.holders.set(call, progress);
    progress.call = call;
  }

  private async read(
    step: IteratorResult<Uint8Array>,
    progress: Progress,
    signal: AbortSignal,
  ): Promise<void> {
    const request = step.done
      ? "end"
      : { json: countedJson(step.value, this.method.request.shape(), this.rules) };
    const index = progress.requests.push(request) - 1;
    const { call } = progress;
    const endsBeforeLeaving =
      call && !call.end && request === "end" && index === call.requests.length;
    if (
      endsBeforeLeaving ||
      (call && requestDifferences(call, request, index).length === 0) ||
      this.choose(progress)
    )
      return;
    if (request === "end") await turns(TURNS_TO_CANCEL);
    if (signal.aborted && request === "end") throw signal.reason;
    this.onMiss(() => this.describeMiss(progress));
    throw statusError(
      UNIMPLEMENTED,
      `no recorded call matched this call of ${fullName(this.method)}`,
    );
  }

  private choose(progress: Progress): boolean {
    const old = progress.call;
    const [equal] = (!old && this.byFirstRequest.get(firstKey(progress.requests[0]!))) || [];
    // Two streams that began alike may each hold the other's recording.
    const isToBeHad = (call: RecordedCall): boolean => {
      const holder = this.holders.get(call);
      return !holder || (old !== undefined && !holder.isOver && couldPlay(holder, old));
    };
    const chosen =
      equal ??
      this.calls.find((call) => call !== old && isToBeHad(call) && couldPlay(progress, call));
    if (!chosen) return false;
    const holder = this.holders.get(chosen);
    if (old && holder) {
      this.hold(old, holder);
    } else if (old) {
      this.holders.delete(old);
      this.restore();
    }
    this.hold(chosen, progress);
    return true;
  }

  /** Puts the calls that nobody holds back in their recorded order. */
  private restore(): void {
    this.unused.clear();
    this.byFirstRequest.clear();
    for (const call of this.calls.filter((each) => !this.holders.has(each))) {
      this.unused.add(call);
      this.alike(call)?.add(call);
    }
  }

  private describeMiss({ requests, call: playing }: Progress): string {
    const last = requests.at(-1)!;
    const what = `${fullName(this.method)} ${last === "end" ? "at the end of its requests" : printFormBriefly(asWritten(last.json))}`;
    const [closest] = this.calls
      .map((call) => ({
        call,
        differences: differencesOf(call, requests),
        isUsed: call !== playing && !this.unused.has(call),
      }))
      .toSorted(
        (a, b) =>
          a.differences.length - b.differences.length || Number(a.isUsed) - Number(b.isUsed),
      );
    if (!closest) return `${what}\nThe recording has no call of this method.`;
    const which = `The nearest, ${closest.call.place},`;
    if (closest.differences.length === 0) return `${what}\n${which} fits but was used up.`;
    return `${what}\n${which} differs (- recorded, + call):\n${printDifferences(closest.differences)}`;
  }
}
