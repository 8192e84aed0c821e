import { type CallLog, type CallRecord, type CallSummary, crashIn } from "../calls/call-log.js";
import type { LoggedCall } from "../calls/logged-call.js";
import type { RpcLog } from "../calls/rpc-log.js";
import { printBriefly, printMasked } from "../libraries/message-adapter.js";
import {
  type LoggedMethod,
  splitPath,
  streamsRequests,
  streamsResponses,
} from "../libraries/method.js";
import { printMetadata } from "../messages/metadata.js";
import { currentPolicy } from "../messages/secrets/active-policies.js";
import { clip } from "../support/text.js";
import type { Diagram, Step } from "./data.js";

export interface Call {
  log: CallLog<unknown>;
  record: CallRecord;
  caller: CallLog<unknown> | undefined;
}

export type TimelineEvent = { ms: number } & (
  | { kind: "start" | "request" | "response" | "end"; call: Call }
  | { kind: "fault"; log: CallLog<unknown> | undefined; text: string }
);

const MAX_TEXT_LENGTH = 1500;
const MAX_LABEL_LENGTH = 100;
const MAX_CHARACTERS = 60_000;

export const isRpcLog = (log: CallLog<any>): log is RpcLog => "methods" in log;
export const isStandard = (method: string): boolean =>
  /^grpc\.(?:health|reflection)\./.test(method);

function laneOf(log: CallLog<any>): Diagram["lanes"][number] {
  if (!isRpcLog(log)) return { name: log.label, note: log.address ?? "" };
  const services = log
    .methods()
    .filter(({ service }) => !isStandard(service))
    .map(({ service }) => service.split(".").at(-1));
  return {
    name: [...new Set(services)].join(", ") || "gRPC",
    note: log.isMock ? "mock" : "server",
  };
}

const filled = (details: [string, string | undefined][]): Step["details"] =>
  details.flatMap(([name, text]) => (text ? [[name, clip(text, MAX_TEXT_LENGTH)]] : []));

function printed(messages: readonly unknown[], index: number): string {
  return index < messages.length
    ? printMasked(messages[index], MAX_TEXT_LENGTH)
    : "(past the log's limit)";
}

/** Draws the steps of one call, as its events arrive. */
class CallSteps {
  private readonly summary: CallSummary;
  private readonly isRpc: boolean;
  private readonly name: string;
  private requests = 0;
  private responses = 0;

  constructor(
    private readonly call: Call,
    private readonly number: number,
    private readonly from: number,
    private readonly to: number,
  ) {
    const { title, outcome, ...rest } = call.record.summary();
    const policy = currentPolicy();
    this.summary = {
      ...rest,
      title: policy.masked(title),
      outcome: outcome && policy.masked(outcome),
    };
    this.isRpc = isRpcLog(call.log);
    this.name = this.isRpc ? splitPath(this.summary.title).name : this.summary.title;
  }

  /** One request is drawn with the start of its call, and one response with the end. */
  step(kind: "start" | "request" | "response" | "end", ms: number): Step | undefined {
    const { summary, name } = this;
    const methodKind =
      (this.call.record as { method?: LoggedMethod }).method?.kind ??
      (this.isRpc ? "bidi_streaming" : "unary");
    const out = { from: this.from, to: this.to, ms, call: this.number };
    const back = { ...out, from: this.to, to: this.from };
    const label = (...parts: (string | undefined)[]): string =>
      clip(parts.filter(Boolean).join(" "), MAX_LABEL_LENGTH);
    if (kind === "start") {
      const request =
        !streamsRequests(methodKind) && summary.requestCount > 0
          ? printed(summary.requests, 0)
          : undefined;
      const details = filled([
        ["call", summary.title],
        ["request", request],
        ["metadata", printMetadata(summary.metadata)],
      ]);
      return { ...out, kind: "request", label: label(name, request), details };
    }
    if (kind !== "end") {
      if (!(kind === "request" ? streamsRequests : streamsResponses)(methodKind)) return undefined;
      const text =
        kind === "request"
          ? printed(summary.requests, this.requests++)
          : printed(summary.responses, this.responses++);
      return {
        ...(kind === "request" ? out : back),
        kind,
        label: label(text),
        details: filled([
          ["call", summary.title],
          [kind, text],
        ]),
      };
    }
    const response =
      !streamsResponses(methodKind) && summary.responseCount > 0
        ? printed(summary.responses, 0)
        : undefined;
    const { headers = {}, trailers = {} } = this.isRpc
      ? (this.call.record.entry as LoggedCall)
      : {};
    const thrown = crashIn(summary);
    const details = filled([
      ["call", summary.title],
      ["status", summary.outcome],
      ["response", response],
      ["the handler threw", thrown && printBriefly(thrown)],
      ["headers", printMetadata(headers)],
      ["trailers", printMetadata(trailers)],
      ["took", `${summary.durationMs?.toFixed(1)} ms`],
    ]);
    const isFailure = !/^(?:OK|notification|[123]\d\d)/.test(summary.outcome ?? "");
    return {
      ...back,
      kind: "status",
      label: label(summary.outcome?.replace(/ \(\d+\)/, ""), response),
      isFailure,
      details,
    };
  }
}

export function drawDiagram(
  events: readonly TimelineEvent[],
  omitted: number,
  isVirtual: boolean,
): Diagram {
  const logs: unknown[] = [undefined];
  const diagram: Diagram = { lanes: [{ name: "test", note: "" }], steps: [], omitted, isVirtual };
  const lane = (log: CallLog<unknown> | undefined): number => {
    if (!logs.includes(log)) diagram.lanes[logs.push(log) - 1] = laneOf(log!);
    return logs.indexOf(log);
  };
  // Lanes stand in the order of their calls, though a fault may come first.
  for (const event of events) if (event.kind === "start") lane(event.call.log);
  const calls = new Map<Call, CallSteps>();
  let characters = 0;
  for (const [index, event] of events.entries()) {
    if (characters > MAX_CHARACTERS)
      return { ...diagram, omitted: omitted + events.length - index };
    const ms = Math.round(event.ms * 10) / 10;
    if (event.kind === "fault") {
      const at = lane(event.log);
      diagram.steps.push({
        kind: "fault",
        from: at,
        to: at,
        ms,
        label: event.text,
        details: [["fault", event.text]],
      });
      continue;
    }
    const { call } = event;
    if (!calls.has(call))
      calls.set(call, new CallSteps(call, calls.size + 1, lane(call.caller), lane(call.log)));
    const step = calls.get(call)!.step(event.kind, ms);
    if (step) diagram.steps.push(step);
    for (const [, text] of step?.details ?? []) characters += text.length;
  }
  return diagram;
}
