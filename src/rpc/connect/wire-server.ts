import type net from "node:net";
import type { TlsOptions } from "node:tls";
import type { DescMessage, Message } from "@bufbuild/protobuf";
import type { ConnectRouter, Interceptor } from "@connectrpc/connect";
import type { ConnectNodeAdapterOptions } from "@connectrpc/connect-node";
import { lazy } from "../../lifecycle/lazy-require.js";
import type { AnyFunction } from "../../lifecycle/patch.js";
import { setImmediate } from "../../lifecycle/real-clock.js";
import { loggedMetadata } from "../../messages/metadata.js";
import { protobuf } from "../../messages/schema-shape.js";
import { DEADLINE_EXCEEDED, OK, UNIMPLEMENTED } from "../../messages/status-codes.js";
import {
  createHttpServer,
  type NodeRequest,
  type NodeResponse,
} from "../../network/http-server.js";
import { mapIterable } from "../iterables.js";
import { type Ledger, unknownMethod } from "../ledger.js";
import { fullName } from "../method.js";
import { Ownership } from "../ownership.js";
import type { Messages } from "../recorder.js";
import { masked, statusError } from "./errors.js";
import { connectNode, grpcProtocol } from "./library.js";
import {
  interceptorsOf,
  observedHandler,
  type Route,
  type Tracked,
  trackedIn,
  withTracked,
} from "./routes.js";
import { failWithTrailersOnly } from "./trailers-only.js";
import { statusInBody, statusInTrailers } from "./wire-status.js";

export type AdapterOptions = Omit<ConnectNodeAdapterOptions, "routes">;

interface WireCall extends Tracked {
  /** What left the outermost interceptor, if that was an error. */
  failure?: { thrown: unknown };
  /** The response that Connect is serializing. */
  unsent?: { schema: DescMessage; message: Message };
  ownership?: Ownership;
}

function snapshot(messages: Messages, schema: DescMessage, message: Message): void {
  if (messages.wanted) messages.addBytes(protobuf().toBinary(schema, message));
  else messages.count++;
}

const COMPRESSED = 1;
const ENVELOPE_BYTES = 5;

/** Logs a response once it is written, since Connect may yet refuse it. Plain bytes are taken as they are. */
function logWritten({ call, unsent }: WireCall, piece: Uint8Array): void {
  if (!unsent) return;
  const type = (call.headers as Record<string, string>)["content-type"]!;
  const isEnveloped =
    type.startsWith("application/grpc") || type.startsWith("application/connect+");
  if (isEnveloped && piece[0]! > COMPRESSED) return;
  if (isEnveloped && piece[0] !== COMPRESSED && !type.endsWith("json")) {
    call.responses.addBytes(piece, ENVELOPE_BYTES);
  } else {
    snapshot(call.responses, unsent.schema, unsent.message);
  }
}

export function strictOwnership(ledger: Ledger, { method }: Route): Ownership | undefined {
  if (ledger.checks.ownership !== "strict") return undefined;
  return new Ownership(ledger, fullName(method), "Response", (message) =>
    protobuf().toBinary(method.desc.output, message),
  );
}

/** The outermost interceptor: it sees the messages that the wire does. */
function recording(route: Route, ledger: Ledger): Interceptor {
  const { input, output } = route.method.desc;
  return (next) => async (request) => {
    const tracked = trackedIn(request.contextValues) as WireCall;
    const { call } = tracked;
    const ownership = (tracked.ownership = strictOwnership(ledger, route));
    const failed = (thrown: unknown): void => {
      tracked.failure ??= { thrown };
      ledger.threw(call, thrown);
    };
    const received = (message: Message): Message => (
      snapshot(call.requests, input, message),
      message
    );
    const sent = (message: Message): Message => {
      ownership?.sent(message, false);
      tracked.unsent = { schema: output, message };
      return message;
    };
    try {
      if (route.method.opaque && request.header.get("content-type")?.includes("json")) {
        throw statusError(UNIMPLEMENTED, "a mock of a grpc-js service speaks only binary protobuf");
      }
      if (!request.stream) received(request.message);
      const response = await next(
        request.stream ? { ...request, message: mapIterable(request.message, received) } : request,
      );
      if (response.stream)
        return { ...response, message: mapIterable(response.message, sent, failed) };
      sent(response.message);
      return response;
    } catch (error) {
      failed(error);
      throw error;
    }
  };
}

/** Takes the status from the response itself, since Connect can still fail a call after its handler. */
function watchResponse(response: NodeResponse, tracked: WireCall): void {
  const { call } = tracked;
  const abandoned = (): void => {
    const expired = call.isOpen && tracked.context?.signal.reason?.code === DEADLINE_EXCEEDED;
    call.abandoned(expired || undefined);
  };
  let lastPiece: Uint8Array | undefined;
  const before = (
    name: "writeHead" | "write" | "addTrailers" | "end",
    look: (...args: any[]) => void,
  ): void => {
    const original = response[name] as AnyFunction;
    response[name] = (...args: unknown[]) => (look(...args), original.apply(response, args));
  };
  let httpStatus = 200;
  before("writeHead", (status, headers) => ([httpStatus, call.headers] = [status, headers]));
  before("write", (piece) => {
    if (httpStatus === 200) logWritten(tracked, piece);
    tracked.unsent = undefined;
    lastPiece = piece;
  });
  before("addTrailers", (trailers) => (call.trailers = trailers));
  before("end", () => {
    let status = statusInTrailers((call.trailers ?? {}) as Record<string, unknown>);
    if (!status) {
      const error = tracked.failure && masked(tracked.failure.thrown);
      const trailers = new Headers(tracked.context?.responseTrailer);
      call.trailers =
        error && !trailers.has("grpc-message")
          ? grpcProtocol().setTrailerStatus(trailers, error)
          : trailers;
      status = statusInBody(httpStatus, loggedMetadata(call.headers), lastPiece);
      status ??= { code: error?.code ?? OK, message: error?.rawMessage ?? "" };
    }
    // After a cancellation, the handler may still finish before the response notices.
    if ("stream" in response && (response.stream.destroyed || response.stream.closed)) abandoned();
    call.end(status.code, status.message);
    tracked.ownership?.ended();
  });
  response.once("close", () => {
    // Connect waits for ever on a full buffer whose stream has closed, and leaves the handler
    // suspended. Woken, it fails its next write and runs the handler's `finally`.
    if (!response.writableEnded) {
      response.emit("drain");
      // Its deadline timer would run for as long as the handler does. By then, Connect has given the signal its reason.
      setImmediate(() => (tracked.context as { abort?(): void } | undefined)?.abort?.());
    }
    abandoned();
    tracked.ownership?.ended();
  });
}

/** Connect's own Node adapter, answering gRPC, gRPC-Web and Connect, with every call logged. */
export function connectServer(
  routes: readonly Route[],
  options: AdapterOptions,
  tls: TlsOptions | undefined,
  ledger: Ledger,
  onUnknown?: (path: string) => void,
): net.Server {
  const prefix = options.requestPathPrefix ?? "";
  const byPath = new Map(routes.map((route) => [`${prefix}/${fullName(route.method)}`, route]));
  // The adapter asks for its context values before it returns, so one variable carries the call.
  let arriving: WireCall;

  // One adapter for each route, made on first use: building all of a service's costs a start dearly.
  const adapterFor = (
    route: Route | undefined,
  ): ((request: NodeRequest, response: NodeResponse) => void) =>
    connectNode().connectNodeAdapter({
      ...options,
      ...route?.options,
      interceptors: route && [recording(route, ledger), ...interceptorsOf(route)],
      routes: (router: ConnectRouter) =>
        route &&
        router.rpc(
          route.method.desc,
          observedHandler(route, ledger, interceptorsOf(route).length > 0) as never,
        ),
      contextValues: (request) => withTracked(arriving, options.contextValues?.(request)),
    });
  const adapters = new Map(
    [...byPath.values()].map((route) => [route, lazy(() => adapterFor(route))]),
  );
  const fallback = lazy(() => adapterFor(undefined));

  return createHttpServer((request, response) => {
    const path = request.url!.split("?", 1)[0]!;
    const route = byPath.get(path);
    if (!route && (options.fallback || request.method !== "POST"))
      return fallback()(request, response);
    const tracked = { call: ledger.begin(route?.method ?? unknownMethod(path), request.headers) };
    arriving = tracked;
    const isGrpc = /^application\/grpc(?:\+|$)/.test(request.headers["content-type"] ?? "");
    if (route?.isMock && isGrpc && "stream" in response) failWithTrailersOnly(response);
    watchResponse(response, tracked);
    if (!route) onUnknown?.(path);
    (route ? adapters.get(route)! : fallback)()(request, response);
  }, tls);
}
