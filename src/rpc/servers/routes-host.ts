/** Puts Connect routes on a Node server. The browser build replaces this file with `rpc/browser/routes-host.ts`. */
import type { RpcLog } from "../../calls/rpc-log.js";
import { allowsCors } from "../../lifecycle/settings.js";
import type { WithTls } from "../../network/generated-tls.js";
import { isPlainGrpc } from "../direct/plain-calls.js";
import { DirectServer } from "../direct/server.js";
import { directTransport } from "../direct/transport.js";
import type { Route } from "../routes.js";
import { connectServer } from "./connect-server.js";
import { type DirectPath, host, type RpcServer } from "./host.js";
import { connectOptionsOf, type RoutesOptions } from "./server-options.js";

export { importConnectAhead as prepareLibraries } from "../../libraries/connect/import-ahead.js";
export { withServerTls as prepareOptions } from "./tls.js";

function directPathFor(routes: readonly Route[], url: string, log: RpcLog): DirectPath {
  const server = new DirectServer(routes, url, log);
  return {
    server,
    transportFor: (options, wire) =>
      isPlainGrpc(options) ? directTransport(server, options, wire) : undefined,
  };
}

/** `onUnknown` is told of each call to a path that has no route. */
export function startRoutes(
  log: RpcLog,
  routes: readonly Route[],
  options: WithTls<RoutesOptions>,
  onUnknown?: (path: string) => void,
): Promise<RpcServer> {
  const server = connectServer(routes, log, {
    adapter: connectOptionsOf(options),
    tls: options.tls,
    cors: allowsCors(options),
    onUnknown,
  });
  return host(log, server, options, { createDirect: (url) => directPathFor(routes, url, log) });
}
