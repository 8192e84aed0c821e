/** Serves Connect routes, for `rpc.serve` and for mocks. A test of a grpc-js server never loads this. */
import type { RpcLog } from "../../calls/rpc-log.js";
import { registerSchemas } from "../../libraries/known-types.js";
import { fullName } from "../../libraries/method.js";
import { withContext } from "../../lifecycle/failures.js";
import type { Scope } from "../../lifecycle/scope.js";
import type { WithTls } from "../../network/generated-tls.js";
import { asError, type CallSite } from "../../support/call-site.js";
import { checkOptions } from "../../support/options.js";
import { collectRoutes, type Route, type Routes } from "../routes.js";
import type { RpcServer } from "./host.js";
import { prepareLibraries, startRoutes } from "./routes-host.js";
import {
  connectOptionsOf,
  openRpcLog,
  ROUTES_OPTIONS,
  type RoutesOptions,
  USE_LAUNCH,
} from "./server-options.js";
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
  return startRoutes(log, routes, options, onUnknown);
}

export async function serveRoutes(
  scope: Scope,
  site: CallSite,
  source: Routes,
  options: WithTls<RoutesOptions>,
): Promise<RpcServer> {
  checkOptions("rpc.serve()", options, ROUTES_OPTIONS);
  await prepareLibraries();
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
