/** Serves Connect routes, for `rpc.serve` and for mocks. A test of a grpc-js server never loads this. */
import { RpcLog } from "../../calls/rpc-log.js";
import { registerSchemas } from "../../libraries/known-types.js";
import { fullName } from "../../libraries/method.js";
import { withContext } from "../../lifecycle/failures.js";
import type { Scope } from "../../lifecycle/scope.js";
import type { WithTls } from "../../network/generated-tls.js";
import { asError, type CallSite } from "../../support/call-site.js";
import { checkChoice, checkOptions } from "../../support/options.js";
import { isPlainGrpc } from "../direct/plain-calls.js";
import { DirectServer } from "../direct/server.js";
import { directTransport } from "../direct/transport.js";
import { collectRoutes, type Route, type Routes } from "../routes.js";
import { connectServer } from "./connect-server.js";
import { type DirectPath, host, openRpcLog, type RpcServer, USE_LAUNCH } from "./host.js";
import { connectOptionsOf, ROUTES_OPTIONS, type RoutesOptions } from "./server-options.js";
import { standardRoutes } from "./standard-routes.js";

export function hostRoutes(
  log: RpcLog,
  own: Route[],
  options: WithTls<RoutesOptions>,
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
    { createDirect: (url) => directPathFor(routes, url, log) },
  );
}

function directPathFor(routes: readonly Route[], url: string, log: RpcLog): DirectPath {
  const server = new DirectServer(routes, url, log);
  return {
    server,
    transportFor: (options, wire) =>
      isPlainGrpc(options) ? directTransport(server, options, wire) : undefined,
  };
}

export async function serveRoutes(
  scope: Scope,
  site: CallSite,
  source: Routes,
  options: WithTls<RoutesOptions>,
): Promise<RpcServer> {
  checkOptions("rpc.serve()", options, ROUTES_OPTIONS);
  const log = openRpcLog(scope, site, options);
  const routes = await collectRoutes(source, connectOptionsOf(options)).catch((error: unknown) => {
    if (source.length < 2) throw error;
    throw withContext(
      `This function looks like a request listener, and rpc.serve() takes routes. ${USE_LAUNCH}`,
      asError(error),
    );
  });
  return hostRoutes(log, routes, options);
}
