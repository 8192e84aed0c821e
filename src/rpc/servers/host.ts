/** Puts a Node server at an address, and gives it the members of an `RpcServer`. */
import type net from "node:net";
import { withLog } from "../../calls/call-log.js";
import type { LoggedCall } from "../../calls/logged-call.js";
import type { RpcLog } from "../../calls/rpc-log.js";
import { closableWithTranscript } from "../../calls/transcript.js";
import { assistGrpcJsClients, redialReplicas } from "../../libraries/grpc-js/channels.js";
import { watchTraffic } from "../../lifecycle/arrivals.js";
import type { Closable } from "../../lifecycle/scope.js";
import { resolveSettings } from "../../lifecycle/settings.js";
import { callsOnTheirWay } from "../../lifecycle/started-calls.js";
import { currentTest } from "../../lifecycle/test-run.js";
import { type GeneratedTls, type WithTls, withGeneratedTls } from "../../network/generated-tls.js";
import { listen } from "../../network/listener.js";
import { turns, TURNS_FOR_DELIVERY } from "../../support/real-clock.js";
import type { ClientOptions } from "../clients/client-options.js";
import type { Endpoint, Target } from "../clients/endpoint.js";
import { createEndpoint, type NodeTarget } from "../clients/node-endpoint.js";
import type { DirectServer } from "../direct/server.js";
import type { RoutesOptions } from "./server-options.js";
import { trustFor } from "./tls.js";

/** A server that `rpc.serve()` or `rpc.mock()` has started. */
export interface RpcServer extends Endpoint, GeneratedTls, Closable {
  /** The calls that it has received, in order of arrival. */
  readonly calls: readonly LoggedCall[];
  /** Stops as if its process had died: open connections are cut, and new ones are refused. */
  stop(): Promise<void>;
  /**
   * Stops as in a graceful restart: clients get GOAWAY, open calls go on, and new connections are
   * refused until `start()`. Resolves once the open calls have finished.
   */
  drain(): Promise<void>;
  /** Listens again on the same address, after `stop()` or `drain()`. */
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

export async function host(
  log: RpcLog,
  server: net.Server,
  options: WithTls<RoutesOptions>,
  { defaults, createDirect }: Hosting = {},
): Promise<RpcServer> {
  const { scope } = log;
  const { transport } = resolveSettings(options);
  const { address: wanted, replica, bufferSize, tls } = options;
  assistGrpcJsClients(scope);
  const listener = await listen(scope, server, {
    address: wanted,
    replica,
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

  const target: NodeTarget = {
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
  /** Set while `drain()` tells the clients. A `stop()` or `start()` that is called meanwhile comes after that. */
  let announcing: Promise<void> | undefined;
  const stop = async (): Promise<void> => {
    if (announcing) await announcing;
    log.serverStopped();
    direct?.stop();
    await listener.stop();
  };
  const closeGracefully = async (): Promise<void> => {
    if (direct) direct.running = false;
    const waitingFor = log.describeOpen();
    currentTest()?.notes.push(() =>
      waitingFor.map((call) => `drain() was waiting for the end of ${call}.`).join("\n"),
    );
    await listener.drain(Promise.all([log.connections.closeGracefully(), log.openCallsEnded()]));
    // A wait that only the end of the test has ended belongs in its transcript.
    if (!scope.test?.tearingDown) waitingFor.length = 0;
  };
  const drain = async (): Promise<void> => {
    scope.assertOpen();
    const turnsToArrive = callsOnTheirWay(log.serverKey).length > 0 ? TURNS_FOR_DELIVERY : 0;
    // A Node client answers GOAWAY with its own. Closing over that unread answer resets the connection,
    // and after such a reset Connect never ends its calls.
    const announced = (announcing = turns(turnsToArrive + TURNS_FOR_DELIVERY));
    if (turnsToArrive > 0) await turns(turnsToArrive);
    await Promise.all([closeGracefully(), announced]);
    if (announcing === announced) announcing = undefined;
  };
  const start = async (): Promise<void> => {
    if (announcing) await announcing;
    await listener.start();
    assistGrpcJsClients(scope);
    if (direct) direct.running = true;
    // As a readiness check would, this lets clients find the replica before the next one goes.
    if (replica && redialReplicas()) await turns(TURNS_FOR_DELIVERY);
  };
  const members = {
    ...createEndpoint(target),
    stop,
    drain,
    start,
    ...closableWithTranscript(scope),
  };
  return withGeneratedTls(withLog(members, log), tls);
}
