import type net from "node:net";
import type { ConnectRouter } from "@connectrpc/connect";
import { withLog } from "../../calls/call-log.js";
import type { LoggedCall } from "../../calls/logged-call.js";
import { RpcLog } from "../../calls/rpc-log.js";
import { closableWithTranscript } from "../../calls/transcript.js";
import { assistGrpcJsClients } from "../../libraries/grpc-js/channels.js";
import { isGrpcJsServer } from "../../libraries/grpc-js/internals.js";
import { registerSchemas } from "../../libraries/known-types.js";
import { fullName } from "../../libraries/method.js";
import { methodsOf } from "../../libraries/service.js";
import { watchTraffic } from "../../lifecycle/arrivals.js";
import { withContext } from "../../lifecycle/failures.js";
import type { Closable, Scope } from "../../lifecycle/scope.js";
import { resolveSettings } from "../../lifecycle/settings.js";
import { listen } from "../../network/listener.js";
import { asError, type CallSite } from "../../support/call-site.js";
import { kitTypeError } from "../../support/errors.js";
import { badArgument, checkChoice, checkOptions } from "../../support/options.js";
import type { ClientOptions } from "../clients/client-options.js";
import { createEndpoint, type Endpoint, type Target } from "../clients/endpoint.js";
import { isPlainGrpc } from "../direct/plain-calls.js";
import { DirectServer } from "../direct/server.js";
import { directTransport } from "../direct/transport.js";
import { collectRoutes, type Route } from "../routes.js";
import { connectServer } from "./connect-server.js";
import type { FetchApp } from "./fetch-server.js";
import { grpcJsServer } from "./grpc-js-server.js";
import {
  connectOptionsOf,
  ROUTES_OPTIONS,
  type RoutesOptions,
  SERVER_OPTIONS,
  type ServerOptions,
} from "./server-options.js";
import { standardRoutes } from "./standard-routes.js";
import { checkServerTls, trustFor } from "./tls.js";

/** A grpc-js `Server` that is not bound yet. */
export interface GrpcServer {
  /** Identifies a grpc-js `Server` by its type. The kit does not call it. */
  bindAsync(...args: any[]): unknown;
  /** Identifies a grpc-js `Server` by its type. Add your services before you serve it. */
  addService(...args: any[]): unknown;
}

/** A function that registers Connect routes, as Connect's own adapters take it. */
export type Routes = (router: ConnectRouter) => unknown;

/** A server that `rpc.serve()` or `rpc.mock()` has started. */
export interface RpcServer extends Endpoint, Closable {
  /** The calls that it has received, in order of arrival. */
  readonly calls: readonly LoggedCall[];
  /** Stops as if its process had died: open connections are cut, and new ones are refused. */
  stop(): Promise<void>;
  /** Listens again on the same address, after `stop()`. */
  start(): Promise<void>;
}

const USE_LAUNCH =
  "Give its start-up code to rpc.launch(), as in rpc.launch(() => app.listen(3000)).";

export function openRpcLog(scope: Scope, site: CallSite, options: ServerOptions): RpcLog {
  checkServerTls(options.tls);
  return new RpcLog(scope, site, resolveSettings(options).checks, options.log);
}

async function host(
  log: RpcLog,
  server: net.Server,
  options: RoutesOptions,
  { routes, defaults }: { routes?: readonly Route[]; defaults?: ClientOptions } = {},
): Promise<RpcServer> {
  const { scope } = log;
  const { transport } = resolveSettings(options);
  const { address: wanted, bufferSize, tls } = options;
  assistGrpcJsClients(scope);
  const listener = await listen(scope, server, {
    address: wanted,
    bufferSize,
    tcp: transport === "tcp",
    secure: tls !== undefined,
  });
  const { address, url, link } = listener;
  watchTraffic(scope, listener.traffic);
  log.address = address;
  const direct =
    transport === "direct" && routes && !tls ? new DirectServer(routes, url, log) : undefined;
  scope.defer(() => direct?.stop());

  const target: Target = {
    scope,
    address,
    log,
    defaults,
    url: url + (options.requestPathPrefix ?? ""),
    tls: tls && trustFor(tls, new URL(url).hostname),
    directTransport(clientOptions, wire) {
      if (!direct || link!.watched || !isPlainGrpc(clientOptions)) return undefined;
      link!.bypassed = true;
      return directTransport(direct, clientOptions, wire);
    },
  };
  const stop = async (): Promise<void> => {
    log.serverStopped();
    direct?.stop();
    await listener.stop();
  };
  const start = async (): Promise<void> => {
    await listener.start();
    assistGrpcJsClients(scope);
    if (direct) direct.running = true;
  };
  return withLog({ ...createEndpoint(target), stop, start, ...closableWithTranscript(scope) }, log);
}

export function hostRoutes(
  log: RpcLog,
  own: Route[],
  options: RoutesOptions,
  onUnknown?: (path: string) => void,
): Promise<RpcServer> {
  // The user's own come last, and so win.
  const routes = [...standardRoutes(own, options), ...own];
  registerSchemas(
    log.scope,
    own.map(({ method }) => method),
  );
  log.methods = () => [...new Map(routes.map(({ method }) => [fullName(method), method])).values()];
  return host(
    log,
    connectServer(routes, log, {
      adapter: connectOptionsOf(options),
      tls: options.tls,
      cors: checkChoice("cors", options.cors ?? false, [true, false]),
      onUnknown,
    }),
    options,
    { routes },
  );
}

export async function serve(
  scope: Scope,
  site: CallSite,
  source: unknown,
  options: RoutesOptions & ServerOptions = {},
): Promise<RpcServer> {
  if (isGrpcJsServer(source)) {
    checkOptions("rpc.serve(), for a grpc-js Server,", options, [...SERVER_OPTIONS, "services"]);
    const log = openRpcLog(scope, site, options);
    log.givenMethods = [options.services ?? []].flat().flatMap(methodsOf);
    return host(log, grpcJsServer(source, options.tls, log), options);
  }
  if (typeof (source as Partial<FetchApp> | undefined)?.fetch === "function") {
    const { fetchServer } = await import("./fetch-server.js");
    const { server, log } = fetchServer(scope, site, source as FetchApp, options);
    // A `Response` has no trailers, which gRPC needs.
    return host(log, server, options, { defaults: { protocol: "connect" } });
  }
  if (typeof (source as { listen?: unknown } | undefined)?.listen === "function")
    throw kitTypeError(
      `rpc.serve() takes Connect routes, a grpc-js Server or { fetch }, not an application. ${USE_LAUNCH}`,
    );
  if (typeof source !== "function" || "service" in source) {
    throw badArgument(
      "The first argument of rpc.serve()",
      "Connect routes, (router) => void, a grpc-js Server or { fetch }",
      source,
    );
  }
  checkOptions("rpc.serve()", options, ROUTES_OPTIONS);
  const log = openRpcLog(scope, site, options);
  const routes = await collectRoutes(source as Routes, connectOptionsOf(options)).catch(
    (error: unknown) => {
      if (source.length < 2) throw error;
      throw withContext(
        `This function looks like a request listener, and rpc.serve() takes routes. ${USE_LAUNCH}`,
        asError(error),
      );
    },
  );
  return hostRoutes(log, routes, options);
}
