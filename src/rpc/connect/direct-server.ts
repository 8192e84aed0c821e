import { AsyncResource } from "node:async_hooks";
import type { DescMethod, Message } from "@bufbuild/protobuf";
import type { Interceptor, MethodImplSpec } from "@connectrpc/connect";
import { Bell } from "../../lifecycle/bell.js";
import { protobuf } from "../../messages/schema-shape.js";
import {
  CANCELLED,
  DEADLINE_EXCEEDED,
  OK,
  RESOURCE_EXHAUSTED,
} from "../../messages/status-codes.js";
import type { Ledger } from "../ledger.js";
import { fullName } from "../method.js";
import type { Ownership } from "../ownership.js";
import type { Recorder } from "../recorder.js";
import { DirectContext } from "./direct-context.js";
import { DirectStream } from "./direct-stream.js";
import { masked, statusError } from "./errors.js";
import { grpcProtocol, protocol } from "./library.js";
import {
  type Handler,
  interceptorsOf,
  observedHandler,
  type Route,
  withTracked,
} from "./routes.js";
import { strictOwnership } from "./wire-server.js";

export interface Serializers {
  request: { serialize(message: Message): Uint8Array; parse(bytes: Uint8Array): Message };
  response: Serializers["request"];
}

/** Connect's own serializers, with its size limits and their wording. */
export function serializersOf(method: DescMethod, options: Route["options"]): Serializers {
  const { createMethodSerializationLookup, validateReadWriteMaxBytes } = protocol();
  const limits = validateReadWriteMaxBytes(options.readMaxBytes, options.writeMaxBytes, undefined);
  const lookup = createMethodSerializationLookup(method, options.binaryOptions, undefined, limits);
  return { request: lookup.getI(true), response: lookup.getO(true) };
}

export interface DirectRoute {
  route: Route;
  url: string;
  handler: Handler;
  interceptors: Interceptor[];
  serializers: Serializers;
}

/** Copies headers as HTTP would carry them. */
export function copyHeaders(from: Headers): Headers {
  const to = new Headers();
  from.forEach((value, name) => to.append(name, value));
  return to;
}

/** The server's half of one call. */
export class DirectCall {
  readonly requests: DirectStream = new DirectStream();
  readonly responses: DirectStream = new DirectStream();
  /** As on the wire, they leave with the first message or with the status. */
  header: Headers | undefined;
  trailer: Headers | undefined;
  /** Rings when the headers have left, and at the end. */
  readonly progress: Bell = new Bell();
  /** Why the caller will get no status. */
  broken: unknown;
  private readonly call: Recorder;
  private readonly context: DirectContext;
  private readonly ownership: Ownership | undefined;

  constructor(
    private readonly target: DirectRoute,
    private readonly ledger: Ledger,
    sent: Headers,
    private readonly onEnd: (call: DirectCall) => void,
  ) {
    const pairs = [...sent];
    const timeout = sent.get("grpc-timeout");
    this.call = ledger.begin(target.route.method, pairs);
    this.ownership = strictOwnership(ledger, target.route);
    const values = withTracked({ call: this.call });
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
  break(forCaller: { code?: number }): void {
    if (this.trailer || this.broken) return;
    this.broken = forCaller;
    const late = forCaller.code === DEADLINE_EXCEEDED;
    const reason = late
      ? statusError(DEADLINE_EXCEEDED, "the operation timed out")
      : statusError(CANCELLED, "http/2 stream closed with error code CANCEL (0x8)");
    this.call.end(
      reason.code,
      late ? "the deadline passed" : "the caller cancelled, or the connection was lost",
    );
    this.requests.end(reason);
    this.responses.abort(forCaller);
    this.close(reason);
  }

  /** A call with one request skips the streams when `only` is given. */
  async run(only?: Uint8Array): Promise<void> {
    const { route, handler, interceptors } = this.target;
    const { desc } = route.method;
    let failure: { thrown: unknown } | undefined;
    try {
      if (only && interceptors.length === 0) {
        const request = this.parse(only);
        void this.send(protobuf().create(desc.output, await handler(request, this.context)));
      } else {
        if (only) void this.requests.send(only);
        if (only) this.requests.end();
        const spec = { kind: desc.methodKind, method: desc, impl: handler } as MethodImplSpec;
        const invoke = protocol().transformInvokeImplementation(spec, this.context, interceptors);
        await this.pump(
          invoke(this.requests.read((bytes) => this.parse(bytes)))[Symbol.asyncIterator](),
        );
      }
    } catch (thrown) {
      failure = { thrown };
      this.ledger.threw(this.call, thrown);
    }
    this.finish(failure);
  }

  private async pump(output: AsyncIterator<Message>): Promise<void> {
    for (let step = await output.next(); !step.done; step = await output.next()) {
      try {
        const wait = this.broken ? undefined : this.send(step.value);
        if (wait) await wait;
        if (this.broken) throw this.context.signal.reason;
      } catch (error) {
        // Connect throws a failed write into the handler, which runs its `finally`.
        this.context.abort(error);
        await output.throw?.(error);
        await output.return?.();
        throw error;
      }
    }
  }

  private parse(bytes: Uint8Array): Message {
    const { readMaxBytes } = this.target.route.options;
    if (readMaxBytes !== undefined && bytes.length > readMaxBytes) {
      throw statusError(
        RESOURCE_EXHAUSTED,
        `message size ${bytes.length} is larger than configured readMaxBytes ${readMaxBytes}`,
      );
    }
    const message = this.target.serializers.request.parse(bytes);
    // A decoded `bytes` field is a view, through which the handler could change the log.
    this.call.requests.add(bytes.length, () => bytes.slice());
    return message;
  }

  private send(message: Message): Promise<void> | undefined {
    const bytes = this.target.serializers.response.serialize(message);
    this.ownership?.sent(message, false);
    this.call.responses.add(bytes.length, () => bytes.slice());
    this.sendHeaders();
    return this.responses.send(bytes);
  }

  private sendHeaders(): void {
    if (this.header) return;
    this.call.headers = [...this.context.responseHeader];
    this.header = copyHeaders(this.context.responseHeader);
    this.progress.ring();
  }

  private finish(failure: { thrown: unknown } | undefined): void {
    if (this.broken) return;
    const error = failure && masked(failure.thrown);
    const { responseTrailer } = this.context;
    if (error) grpcProtocol().setTrailerStatus(responseTrailer, error);
    this.sendHeaders();
    this.call.trailers = [...responseTrailer];
    this.trailer = copyHeaders(responseTrailer);
    this.call.end(error?.code ?? OK, error?.rawMessage ?? "");
    this.requests.end();
    this.responses.end();
    this.close(failure?.thrown);
  }

  private close(reason: unknown): void {
    this.ownership?.ended();
    this.onEnd(this);
    this.progress.ring();
    this.context.abort(reason);
  }
}

/** Connect routes without HTTP. */
export class DirectServer {
  running = true;
  /** Handlers run in the async context of `serve`, never in the caller's. */
  private readonly context = new AsyncResource("grpc-testkit.direct");
  private readonly open = new Set<DirectCall>();
  private readonly forget = (call: DirectCall): void => void this.open.delete(call);
  private readonly prepared = new Map<DescMethod, DirectRoute | undefined>();

  constructor(
    private readonly routes: readonly Route[],
    private readonly url: string,
    private readonly ledger: Ledger,
  ) {}

  /** The route for a method, if it has one with no option that needs HTTP. */
  find(desc: DescMethod): DirectRoute | undefined {
    if (!this.prepared.has(desc)) {
      const name = `${desc.parent.typeName}/${desc.name}`;
      const route = this.routes.findLast(({ method }) => fullName(method) === name);
      const usable =
        route?.method.kind === desc.methodKind &&
        Object.keys(route.options).every((key) => PLAIN_OPTIONS.has(key));
      this.prepared.set(desc, usable ? this.prepare(route, `${this.url}/${name}`) : undefined);
    }
    return this.prepared.get(desc);
  }

  start(target: DirectRoute, header: Headers, only?: Uint8Array): DirectCall {
    const call = new DirectCall(target, this.ledger, header, this.forget);
    this.open.add(call);
    void this.context.runInAsyncScope(call.run, call, only);
    return call;
  }

  cancel(call: DirectCall, reason: { code?: number }): void {
    this.context.runInAsyncScope(call.break, call, reason);
  }

  stop(): void {
    this.running = false;
    for (const call of this.open)
      this.cancel(
        call,
        statusError(CANCELLED, "http/2 stream closed with error code CANCEL (0x8)"),
      );
  }

  private prepare(route: Route, url: string): DirectRoute {
    const interceptors = interceptorsOf(route);
    const handler = observedHandler(route, this.ledger, interceptors.length > 0);
    return {
      route,
      url,
      handler,
      interceptors,
      serializers: serializersOf(route.method.desc, route.options),
    };
  }
}

const PLAIN_OPTIONS = new Set([
  "interceptors",
  "readMaxBytes",
  "writeMaxBytes",
  "binaryOptions",
  "jsonOptions",
]);
