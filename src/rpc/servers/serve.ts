import { isGrpcJsServer } from "../../libraries/grpc-js/internals.js";
import { methodsOf } from "../../libraries/service.js";
import type { Scope } from "../../lifecycle/scope.js";
import { type CallSite } from "../../support/call-site.js";
import { kitTypeError } from "../../support/errors.js";
import { badArgument, checkOptions } from "../../support/options.js";
import { type Routes } from "../routes.js";
import type { FetchApp } from "./fetch-server.js";
import { grpcJsServer } from "./grpc-js-server.js";
import { host, type RpcServer } from "./host.js";
import {
  openRpcLog,
  type RoutesOptions,
  SERVER_OPTIONS,
  type ServerOptions,
  USE_LAUNCH,
} from "./server-options.js";
import { withServerTls } from "./tls.js";

/** A grpc-js `Server` that is not bound yet. */
export interface GrpcServer {
  /** Identifies a grpc-js `Server` by its type. The kit does not call it. */
  bindAsync(...args: any[]): unknown;
  /** Identifies a grpc-js `Server` by its type. Add your services before you serve it. */
  addService(...args: any[]): unknown;
}

export async function serve(
  scope: Scope,
  site: CallSite,
  source: unknown,
  given: RoutesOptions & ServerOptions = {},
): Promise<RpcServer> {
  const options = await withServerTls(given);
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
  return (await import("./serve-routes.js")).serveRoutes(scope, site, source as Routes, options);
}
