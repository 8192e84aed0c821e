/** Puts a Node server at an address, and gives it the members of an `RpcServer`. */
import type net from "node:net";
import { withLog } from "../../calls/call-log.js";
import type { LoggedCall } from "../../calls/logged-call.js";
import { RpcLog } from "../../calls/rpc-log.js";
import { closableWithTranscript } from "../../calls/transcript.js";
import { assistGrpcJsClients } from "../../libraries/grpc-js/channels.js";
import { watchTraffic } from "../../lifecycle/arrivals.js";
import type { Closable, Scope } from "../../lifecycle/scope.js";
import { resolveSettings } from "../../lifecycle/settings.js";
import { listen } from "../../network/listener.js";
import { type CallSite } from "../../support/call-site.js";
import type { ClientOptions } from "../clients/client-options.js";
import { createEndpoint, type Endpoint, type Target } from "../clients/endpoint.js";
import type { DirectServer } from "../direct/server.js";
import { type RoutesOptions, type ServerOptions } from "./server-options.js";
import { checkServerTls, trustFor } from "./tls.js";

/** A server that `rpc.serve()` or `rpc.mock()` has started. */
export interface RpcServer extends Endpoint, Closable {
  /** The calls that it has received, in order of arrival. */
  readonly calls: readonly LoggedCall[];
  /** Stops as if its process had died: open connections are cut, and new ones are refused. */
  stop(): Promise<void>;
  /** Listens again on the same address, after `stop()`. */
  start(): Promise<void>;
}

/** What sets one kind of server apart. */
interface Hosting {
  /** The default options of its clients. */
  defaults?: ClientOptions;
  /** Set if it can be called without HTTP. */
  createDirect?(url: string): DirectPath;
}

export interface DirectPath {
  server: DirectServer;
  /** Returns `undefined` if these options need HTTP. */
  transportFor: NonNullable<Target["directTransport"]>;
}

export function openRpcLog(scope: Scope, site: CallSite, options: ServerOptions): RpcLog {
  checkServerTls(options.tls);
  return new RpcLog(scope, site, resolveSettings(options).checks, options.log);
}

export async function host(
  log: RpcLog,
  server: net.Server,
  options: RoutesOptions,
  { defaults, createDirect }: Hosting = {},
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
  const directPath = transport === "direct" && !tls ? createDirect?.(url) : undefined;
  const direct = directPath?.server;
  scope.defer(() => direct?.stop());

  const target: Target = {
    scope,
    address,
    log,
    defaults,
    url: url + (options.requestPathPrefix ?? ""),
    tls: tls && trustFor(tls, new URL(url).hostname),
    directTransport(clientOptions, wire) {
      const chosen = link?.watched ? undefined : directPath?.transportFor(clientOptions, wire);
      if (chosen) link!.bypassed = true;
      return chosen;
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

export const USE_LAUNCH =
  "Give its start-up code to rpc.launch(), as in rpc.launch(() => app.listen(3000)).";
