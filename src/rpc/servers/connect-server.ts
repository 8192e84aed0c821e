import type net from "node:net";
import type { TlsOptions } from "node:tls";
import type { ConnectNodeAdapterOptions } from "@connectrpc/connect-node";
import { type RpcLog, unknownMethod } from "../../calls/rpc-log.js";
import { connectNode } from "../../libraries/connect/library.js";
import { failWithTrailersOnly } from "../../libraries/connect/trailers-only.js";
import type { LoggedMethod } from "../../libraries/method.js";
import { INTERNAL, UNAVAILABLE } from "../../messages/status-codes.js";
import { isPreflight, withCors } from "../../network/cors.js";
import {
  createHttpServer,
  type NodeRequest,
  type NodeResponse,
} from "../../network/http-server.js";
import { kitError } from "../../support/errors.js";
import { lazy } from "../../support/lazy-require.js";
import type { AnyFunction } from "../../support/patch.js";
import { REFUSED_MESSAGE, type Route, type CallTracking, withTracking } from "../routes.js";
import { translateWebText } from "./answer-web-text.js";
import { checkSizeLimits, routerOptionsFor, routesByPath, trackCall } from "./logged-route.js";
import { type IncomingRequest, callOf, watchHttpServer } from "./wire/watch-server.js";

/** The options of Connect's own Node adapter, such as `interceptors` and `readMaxBytes`. */
export type ConnectAdapterOptions = Omit<ConnectNodeAdapterOptions, "routes">;

/** Resumes a handler when its stream closes. Connect would wait for ever for a full buffer to drain. */
function wakeOnClose(response: NodeResponse, tracked: CallTracking): void {
  response.once("close", () => {
    if (response.writableEnded) return;
    // Woken, it fails its next write and runs the handler's `finally`.
    response.emit("drain");
    // Its deadline timer would run for as long as the handler does. A turn later, Connect has
    // given the signal its reason.
    setImmediate(() => (tracked.context as { abort?(): void } | undefined)?.abort?.());
  });
}

/** It takes `writeHead` as it is now, before `failWithTrailersOnly` holds that back. */
function headerSender(response: NodeResponse, tracked: CallTracking): () => void {
  const writeHead = response.writeHead as AnyFunction;
  return () => {
    if (response.headersSent || tracked.context!.signal.aborted) return;
    writeHead.call(response, 200, Object.fromEntries(tracked.context!.responseHeader));
    // HTTP/2 has sent them already.
    if (!("stream" in response)) response.flushHeaders();
    response.writeHead = (() => response) as never;
  };
}

const REFUSED_STREAM = 7;

function refuse(response: NodeResponse, { call }: CallTracking): void {
  if (!("stream" in response))
    throw kitError(
      'refuse() needs HTTP/2, but this call came over HTTP/1.1. Use fail("UNAVAILABLE").',
    );
  const isConnectClient = call.metadata["user-agent"]?.includes("connect-es");
  call.end(isConnectClient ? INTERNAL : UNAVAILABLE, REFUSED_MESSAGE);
  response.stream.close(REFUSED_STREAM);
}

export interface ConnectServerOptions {
  adapter: ConnectAdapterOptions;
  tls: TlsOptions | undefined;
  cors: boolean;
  onUnknown?(path: string): void;
}

/** Connect's own Node adapter, answering gRPC, gRPC-Web and Connect, with every call logged. */
export function connectServer(
  routes: readonly Route[],
  log: RpcLog,
  { adapter: options, tls, cors, onUnknown }: ConnectServerOptions,
): net.Server {
  checkSizeLimits(routes);
  const byPath = routesByPath(routes, options.requestPathPrefix ?? "");
  // The adapter asks for its context values before it returns, so one variable carries the call.
  let arriving: CallTracking;

  // One adapter for each route, made on first use: building them all would slow down the server's start.
  const adapterFor = (
    route: Route | undefined,
  ): ((request: NodeRequest, response: NodeResponse) => void) =>
    connectNode().connectNodeAdapter({
      ...options,
      ...(route ? routerOptionsFor(route, log) : { routes() {} }),
      contextValues: (request) => withTracking(arriving, options.contextValues?.(request)),
    });
  const adapters = new Map(
    [...byPath.values()].map((route) => [route, lazy(() => adapterFor(route))]),
  );
  const fallback = lazy(() => adapterFor(undefined));

  const methodOf = ({ httpMethod, path, headers }: IncomingRequest): LoggedMethod | undefined => {
    if (cors && isPreflight(httpMethod, headers)) return undefined;
    const route = byPath.get(path);
    if (route) return route.method;
    return options.fallback || httpMethod !== "POST" ? undefined : unknownMethod(path);
  };
  const handle = (request: NodeRequest, response: NodeResponse): void => {
    const call = callOf(request);
    const path = request.url!.split("?", 1)[0]!;
    const route = byPath.get(path);
    if (call && !route) onUnknown?.(path);
    if (!call || !route) return fallback()(request, response);
    const tracked = trackCall(call);
    arriving = tracked;
    const isGrpc = /^application\/grpc(?:\+|$)/.test(request.headers["content-type"] ?? "");
    translateWebText(request, response);
    if (route.isMock) {
      tracked.sendHeaders = headerSender(response, tracked);
      tracked.refuse = () => refuse(response, tracked);
    }
    if (route.isMock && isGrpc && "stream" in response) failWithTrailersOnly(response);
    wakeOnClose(response, tracked);
    adapters.get(route)!()(request, response);
  };
  return createHttpServer(cors ? withCors(handle) : handle, tls, (server) =>
    watchHttpServer(server, { log, methodOf }),
  );
}
