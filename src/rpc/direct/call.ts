import type { Message } from "@bufbuild/protobuf";
import type { ConnectError, Interceptor, MethodImplSpec } from "@connectrpc/connect";
import type { OwnershipCheck } from "../../calls/ownership.js";
import type { RpcLog } from "../../calls/rpc-log.js";
import type { RpcRecord } from "../../calls/rpc-record.js";
import { errorForCaller, statusError, timedOut } from "../../libraries/connect/errors.js";
import { grpcProtocol, protocol } from "../../libraries/connect/library.js";
import {
  encodeStatusMessage,
  hasOnlyProtocolHeaders,
} from "../../libraries/connect/trailers-only.js";
import { protobuf } from "../../libraries/protobuf-es.js";
import { CANCELLED, DEADLINE_EXCEEDED, OK } from "../../messages/status-codes.js";
import { Signal } from "../../support/signal.js";
import { toAsyncIterable } from "../../support/iterables.js";
import { setImmediate } from "../../support/real-clock.js";
import { type Handler, type Route, strictOwnership, withTracking } from "../routes.js";
import { DirectContext } from "./context.js";
import type { Serializers } from "./plain-calls.js";
import { DirectStream } from "./stream.js";

export interface DirectRoute {
  route: Route;
  url: string;
  handler: Handler;
  interceptors: Interceptor[];
  serializers: Serializers;
}

/** Copies headers as HTTP would carry them. */
function copyHeaders(from: Headers): Headers {
  const to = new Headers();
  from.forEach((value, name) => to.append(name, value));
  return to;
}

export const streamReset = (): ConnectError =>
  statusError(CANCELLED, "http/2 stream closed with error code CANCEL (0x8)");
const prematureClose = (): Error =>
  Object.assign(new Error("Premature close"), { code: "ERR_STREAM_PREMATURE_CLOSE" });

/** The server's half of one call. */
export class DirectCall {
  readonly requests: DirectStream = new DirectStream();
  readonly responses: DirectStream = new DirectStream();
  /** As on the wire, they leave with the first message or with the status. */
  header: Headers | undefined;
  trailer: Headers | undefined;
  /** The status came in place of headers. See trailers-only.ts. */
  trailersOnly = false;
  /** Notified when the headers are sent, and when the call ends. */
  readonly progress: Signal = new Signal();
  /** Why the caller will get no status. */
  broken: unknown;
  private over = false;
  private readonly call: RpcRecord;
  private readonly context: DirectContext;
  private readonly ownership: OwnershipCheck | undefined;

  constructor(
    private readonly target: DirectRoute,
    private readonly log: RpcLog,
    sent: Headers,
    private readonly onEnd: (call: DirectCall) => void,
  ) {
    const pairs = [...sent];
    const timeout = sent.get("grpc-timeout");
    this.call = log.begin(target.route.method, pairs);
    this.ownership = strictOwnership(log, target.route);
    const values = withTracking({ call: this.call });
    const timeoutMs = timeout === null ? undefined : Number.parseInt(timeout, 10);
    this.context = new DirectContext(
      target.route.method.desc,
      target.url,
      copyHeaders(sent),
      values,
      timeoutMs,
    );
  }

  /** The caller has cancelled, has run out of time, or has lost the server. */
  break(forCaller: { code?: number }, abruptly: boolean): void {
    if (this.trailer || this.broken) return;
    this.broken = forCaller;
    this.responses.abort(forCaller);
    this.progress.notify();
    const late = forCaller.code === DEADLINE_EXCEEDED;
    // See hard-cancel.ts: the handler first sees its requests end, and may still finish.
    const endsFirst = this.requests.isOpen && !abruptly && !late;
    this.requests.end(abruptly ? prematureClose() : undefined);
    if (endsFirst) setImmediate(() => this.abort(late));
    else this.abort(late);
  }

  private abort(late: boolean): void {
    if (this.over) return;
    this.call.endAsAbandoned(late);
    this.close(late ? timedOut() : streamReset());
  }

  /** A call with one request skips the streams when `only` is given. */
  run(only?: Uint8Array): Promise<void> {
    return this.call.handlerRun.run(() => this.answer(only));
  }

  private async answer(only?: Uint8Array): Promise<void> {
    const { route, handler, interceptors } = this.target;
    const { desc } = route.method;
    let failure: { thrown: unknown } | undefined;
    try {
      if (only) {
        this.call.requests.add(only);
        this.requests.end();
      }
      if (only && interceptors.length === 0) {
        const request = this.parse(only);
        void this.send(protobuf().create(desc.output, await handler(request, this.context)));
      } else {
        const input = only
          ? toAsyncIterable([this.parse(only)])
          : this.requests.read((bytes) => this.parse(bytes));
        const spec = { kind: desc.methodKind, method: desc, impl: handler } as MethodImplSpec;
        const invoke = protocol().transformInvokeImplementation(spec, this.context, interceptors);
        await this.pump(invoke(input)[Symbol.asyncIterator]());
      }
    } catch (thrown) {
      failure = { thrown };
      this.log.noteThrown(this.call, thrown);
    }
    this.finish(failure);
  }

  private async pump(output: AsyncIterator<Message>): Promise<void> {
    for (let step = await output.next(); !step.done; step = await output.next()) {
      try {
        const wait = this.over ? undefined : this.send(step.value);
        if (wait) await wait;
        if (this.over) throw this.context.signal.reason;
      } catch (error) {
        // Connect throws a lost connection into the handler, but only ends it at a bad message.
        this.context.abort();
        if (this.over) await output.throw?.(error);
        await output.return?.();
        throw error;
      }
    }
  }

  private parse(bytes: Uint8Array): Message {
    return this.target.serializers.request.parse(bytes);
  }

  /** A request of a stream has arrived. Returns a promise if the caller must wait. */
  receive(bytes: Uint8Array): Promise<void> | undefined {
    if (this.requests.isOpen) this.call.requests.add(bytes);
    return this.requests.send(bytes);
  }

  private send(message: Message): Promise<void> | undefined {
    const bytes = this.target.serializers.response.serialize(message);
    this.ownership?.sent(message, false);
    this.call.responses.add(bytes);
    this.sendHeaders();
    return this.responses.send(bytes);
  }

  private sendHeaders(): void {
    if (this.header) return;
    this.call.headers = [...this.context.responseHeader];
    this.header = copyHeaders(this.context.responseHeader);
    this.progress.notify();
  }

  private finish(failure: { thrown: unknown } | undefined): void {
    if (this.over) return;
    const error = failure && errorForCaller(failure.thrown);
    const { responseHeader, responseTrailer } = this.context;
    if (error && !this.header && this.target.route.isMock)
      this.trailersOnly = hasOnlyProtocolHeaders(responseHeader.keys());
    if (error) grpcProtocol().setTrailerStatus(responseTrailer, error);
    if (error && this.target.route.isMock)
      responseTrailer.set("grpc-message", encodeStatusMessage(error.rawMessage));
    this.sendHeaders();
    this.call.trailers = [...responseTrailer];
    this.trailer = copyHeaders(responseTrailer);
    this.call.end(error?.code ?? OK, error?.rawMessage ?? "");
    this.requests.end();
    this.responses.end();
    this.close(failure?.thrown);
  }

  private close(reason: unknown): void {
    this.over = true;
    this.ownership?.ended();
    this.onEnd(this);
    this.progress.notify();
    this.context.abort(reason);
  }
}
