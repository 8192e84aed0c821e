import type net from "node:net";
import type { TlsOptions } from "node:tls";
import type { ConnectRouter } from "@connectrpc/connect";
import type { ConnectNodeAdapterOptions } from "@connectrpc/connect-node";
import { type RpcLog, unknownMethod } from "../../calls/rpc-log.js";
import { connectNode, protocol } from "../../libraries/connect/library.js";
import { failWithTrailersOnly } from "../../libraries/connect/trailers-only.js";
import { fullName } from "../../libraries/method.js";
import {
  createHttpServer,
  type NodeRequest,
  type NodeResponse,
} from "../../network/http-server.js";
import { lazy } from "../../support/lazy-require.js";
import { interceptorsOf, observedHandler, type Route, withTracked } from "../routes.js";
import { recording, watchResponse, type WireCall } from "./connect-calls.js";

export type AdapterOptions = Omit<ConnectNodeAdapterOptions, "routes">;

/** Connect's own Node adapter, answering gRPC, gRPC-Web and Connect, with every call logged. */
export function connectServer(
  routes: readonly Route[],
  options: AdapterOptions,
  tls: TlsOptions | undefined,
  log: RpcLog,
  onUnknown?: (path: string) => void,
): net.Server {
  // The adapters are made late, so a bad limit would otherwise crash the first call.
  for (const { readMaxBytes, writeMaxBytes } of new Set(routes.map((route) => route.options))) {
    protocol().validateReadWriteMaxBytes(readMaxBytes, writeMaxBytes, undefined);
  }
  const prefix = options.requestPathPrefix ?? "";
  const byPath = new Map(routes.map((route) => [`${prefix}/${fullName(route.method)}`, route]));
  // The adapter asks for its context values before it returns, so one variable carries the call.
  let arriving: WireCall;

  // One adapter for each route, made on first use: building all of a service's costs a start
  // dearly.
  const adapterFor = (
    route: Route | undefined,
  ): ((request: NodeRequest, response: NodeResponse) => void) =>
    connectNode().connectNodeAdapter({
      ...options,
      ...route?.options,
      interceptors: route && [recording(route, log), ...interceptorsOf(route)],
      routes: (router: ConnectRouter) =>
        route &&
        router.rpc(
          route.method.desc,
          observedHandler(route, log, interceptorsOf(route).length > 0) as never,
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
    const tracked = { call: log.begin(route?.method ?? unknownMethod(path), request.headers) };
    arriving = tracked;
    const isGrpc = /^application\/grpc(?:\+|$)/.test(request.headers["content-type"] ?? "");
    if (route?.isMock && isGrpc && "stream" in response) failWithTrailersOnly(response);
    watchResponse(response, tracked);
    if (!route) onUnknown?.(path);
    const adapter = (route ? adapters.get(route)! : fallback)();
    tracked.call.handling.run(() => adapter(request, response));
  }, tls);
}
