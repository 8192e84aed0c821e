import type { HandlerContext } from "@connectrpc/connect";
import { statusError, timedOut } from "../../libraries/connect/errors.js";
import { abortHard } from "../../libraries/connect/hard-cancel.js";
import { type RpcMethod, streamsRequests } from "../../libraries/method.js";
import type { Scope } from "../../lifecycle/scope.js";
import { DEADLINE_EXCEEDED, OK, UNAVAILABLE } from "../../messages/status-codes.js";
import { peek } from "../../support/iterables.js";
import { badArgument } from "../../support/options.js";
import { turns, TURNS_IN_PROCESS } from "../../support/real-clock.js";
import { type CallEnd, callInBytes, type HeaderPairs } from "../clients/byte-calls.js";
import {
  type RawTransport,
  rawTransportOf,
  type HeaderListener,
} from "../clients/raw-transport.js";
import type { Endpoint } from "../clients/endpoint.js";
import { connectTo } from "../clients/remote.js";
import type { ByteAnswer } from "../mocks/byte-answers.js";
import { trackingIn } from "../routes.js";
import { isTransportHeader } from "./file/format.js";

/** An address, a URL, a server of ours, or what `rpc.connect` returns. */
export type Upstream = string | Endpoint;

export interface OpenUpstream {
  address: string;
  rawTransport: RawTransport;
}

/** Nothing is dialled until the first call. */
export function openUpstream(
  scope: Scope,
  upstream: Upstream,
  onSend?: HeaderListener,
): OpenUpstream {
  const endpoint = typeof upstream === "string" ? connectTo(scope, upstream) : upstream;
  const rawTransport = rawTransportOf(endpoint, true, onSend);
  if (rawTransport) return { address: endpoint.address, rawTransport };
  throw badArgument(
    'The option "upstream"',
    "an address, a URL, a server or what rpc.connect() returns",
    upstream,
  );
}

/** Called for all that passes in one call. The first of the last three ends it. */
export interface CallListener {
  onRequest(bytes: Uint8Array | "end"): void;
  onConnected(): void;
  onHeaders(headers: HeaderPairs): void;
  /** The headers have been sent on, as no message or status came with them. */
  onHeadersAlone(): void;
  onResponse(bytes: Uint8Array): void;
  onEnd(end: CallEnd): void;
  onUnreachable(problem: string): void;
  onLeft(): void;
}

export interface RelayHooks {
  listen?(metadata: HeaderPairs): CallListener;
  /** These two change what the caller sent into what the upstream gets. */
  realMetadata?(metadata: HeaderPairs): Promise<HeaderPairs>;
  realRequest?(bytes: Uint8Array): Promise<Uint8Array>;
}

export const withoutTransportHeaders = (pairs: Iterable<[string, string]>): HeaderPairs =>
  [...pairs].filter(([name]) => !isTransportHeader(name));

export function endCall(
  { code, message, details, trailers }: Omit<CallEnd, "isFromServer">,
  context: HandlerContext,
): void {
  for (const pair of withoutTransportHeaders(trailers)) context.responseTrailer.append(...pair);
  if (code !== OK) throw Object.assign(statusError(code, message), { details: [...details] });
}

/** A deadline that we passed on may fire there this much sooner than here. */
const DEADLINE_SLACK_MS = 100;

/** A message or a status that was sent together with the headers has arrived by then. */
const TURNS_TO_FOLLOW_HEADERS = TURNS_IN_PROCESS * 2;

async function* changedBy(
  change: (bytes: Uint8Array) => Promise<Uint8Array>,
  requests: AsyncIterable<Uint8Array>,
): AsyncGenerator<Uint8Array> {
  for await (const bytes of requests) yield await change(bytes);
}

/** Answers a call with what the upstream does. */
export function relay(
  { address, rawTransport }: OpenUpstream,
  method: RpcMethod,
  { listen, realMetadata, realRequest }: RelayHooks = {},
): ByteAnswer {
  return async function* (given, context) {
    const sent = withoutTransportHeaders(context.requestHeader);
    const metadata = realMetadata ? await realMetadata(sent) : sent;
    const real = realRequest ? changedBy(realRequest, given) : given;
    // A call's one request is noted even if its caller leaves before the upstream has it.
    const [only, all] = streamsRequests(method.kind) ? [undefined, real] : await peek(real);
    const listener = listen?.(metadata);
    if (only) listener?.onRequest(only);
    async function* requests(): AsyncGenerator<Uint8Array> {
      // Connect asks for them once it has a connection.
      listener?.onConnected();
      for await (const bytes of all) {
        if (!only) listener?.onRequest(bytes);
        yield bytes;
      }
      if (!only) listener?.onRequest("end");
    }
    const leaving = new AbortController();
    const leave = (): void => {
      abortHard(leaving);
      listener?.onLeft();
    };
    let hasAnswer = false;
    const sendHeadersIfAlone = async (): Promise<void> => {
      await turns(TURNS_TO_FOLLOW_HEADERS);
      if (hasAnswer || leaving.signal.aborted) return;
      listener?.onHeadersAlone();
      trackingIn(context.values)?.sendHeaders?.();
    };
    if (context.signal.aborted) leave();
    context.signal.addEventListener("abort", leave);
    const remaining = context.timeoutMs();
    const responses = callInBytes(rawTransport, {
      method,
      metadata,
      requests: requests(),
      signal: leaving.signal,
      timeoutMs: remaining === undefined ? undefined : Math.max(Math.ceil(remaining), 1),
      onHeaders(headers) {
        listener?.onHeaders(withoutTransportHeaders(headers));
        for (const pair of withoutTransportHeaders(headers)) context.responseHeader.append(...pair);
        if (method.kind !== "unary") void sendHeadersIfAlone();
      },
    });
    let step = await responses.next();
    hasAnswer = true;
    try {
      for (; !step.done; step = await responses.next()) {
        listener?.onResponse(step.value);
        yield step.value;
      }
    } finally {
      context.signal.removeEventListener("abort", leave);
      if (!step.done) leave();
      // A call's deadline timer runs until its stream has been read to the end.
      while (!step.done) step = await responses.next();
    }
    const end = step.value;
    const isLate = (context.timeoutMs() ?? Infinity) < DEADLINE_SLACK_MS;
    if (context.signal.aborted) throw context.signal.reason;
    if (isLate && (end.code === DEADLINE_EXCEEDED || !end.isFromServer)) {
      listener?.onLeft();
      throw timedOut();
    }
    if (!end.isFromServer) {
      const problem = `the upstream ${address} gave no answer: ${end.message}`;
      listener?.onUnreachable(problem);
      throw statusError(UNAVAILABLE, problem);
    }
    listener?.onEnd({ ...end, trailers: withoutTransportHeaders(end.trailers) });
    endCall(end, context);
  };
}
