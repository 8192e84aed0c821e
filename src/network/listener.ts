import { once } from "node:events";
import net from "node:net";
import type { Traffic } from "../lifecycle/arrivals.js";
import { observing } from "../lifecycle/observer.js";
import type { Scope } from "../lifecycle/scope.js";
import { isConcurrent } from "../lifecycle/test-run.js";
import { kitError } from "../support/errors.js";
import { badArgument, checkChoice, checkCount } from "../support/options.js";
import { recogniseNodeErrors } from "../support/realm.js";
import { sharedState } from "../support/shared-state.js";
import { type Endpoint, formatAddress, parseAddress, urlOf } from "./address.js";
import {
  bind,
  type Binding,
  bindingsBehind,
  type ListeningPeriod,
  route,
  unbind,
  uniqueEndpoint,
  unusedPort,
} from "./address-book.js";
import { Connections } from "./connections.js";
import { hookDials } from "./dial.js";
import { hookDns } from "./dns-hook.js";
import type { Link } from "./link.js";
import { checkNetIsReal, errno, listenOn } from "./node-internals.js";
import { serverHandle } from "./server-handle.js";
import { isNamed } from "./hosts.js";

/** Where and how a server listens. */
export interface ListenOptions {
  /**
   * Its `host:port`. An address that is in use is an `EADDRINUSE` error. Default: one that is
   * unique in this process.
   */
  address?: string;
  /**
   * Makes this one of several servers behind the host name in `address`, as DNS would. Each gets an
   * IP address of its own, which is its `address`.
   */
  replica?: boolean;
  /** Bytes that each direction of an in-memory connection buffers. Default 1 MiB. */
  bufferSize?: number;
}

/** A server at an address, in memory or on loopback. */
export interface Listener {
  readonly address: string;
  readonly url: string;
  /** Unset on a real port. */
  readonly link?: Link;
  readonly traffic: Traffic;
  /** Refuses new connections and cuts the open ones. */
  stop(): Promise<void>;
  /** Refuses new connections at once, and cuts the open ones when `finished` has resolved. */
  drain(finished: Promise<unknown>): Promise<void>;
  start(): Promise<void>;
}

const real = sharedState("real-listeners", () => ({
  /** Servers that must get a port from the kernel, also under `network.intercept()`. */
  servers: new WeakSet<net.Server>(),
  /** By the address that the server is bound to. */
  periods: new Map<string, ListeningPeriod>(),
}));

export const SHARED_PORTS =
  "Concurrent tests share the ports of their process. Give each test another port, or do not run them concurrently.";

/** Why no server may use `tcp`, by the outermost scope. */
export const tcpRefusals: WeakMap<Scope, string> = new WeakMap();

export const wantsRealPort = (server: net.Server): boolean => real.servers.has(server);

export async function listenOnRealPort(
  server: net.Server,
  host: string,
  port: number,
): Promise<number> {
  real.servers.add(server);
  await once(server.listen(port, host), "listening");
  return (server.address() as net.AddressInfo).port;
}

/** Notes that a server of ours listens on a real port. Returns a function to say that it has stopped. */
export function noteRealListener(host: string, port: number): () => void {
  const key = formatAddress({ host, port });
  const period = { isOver: false };
  real.periods.set(key, period);
  return () => {
    period.isOver = true;
    if (real.periods.get(key) === period) real.periods.delete(key);
  };
}

/** The current listening periods of the servers of ours at `endpoint`. Only replicas have more than one. */
export function listeningPeriods(endpoint: Endpoint): ListeningPeriod[] {
  const held = bindingsBehind(endpoint);
  if (held.length > 0 || endpoint.path !== undefined)
    return held.flatMap(({ period }) => period ?? []);
  if (!["127.0.0.1", "localhost"].includes(endpoint.host)) return [];
  return ["127.0.0.1", "0.0.0.0", "[::]", "[::1]"].flatMap(
    (ip) => real.periods.get(`${ip}:${endpoint.port}`) ?? [],
  );
}

function hold(
  scope: Scope,
  { address, replica, bufferSize }: ListenOptions,
  secure: boolean,
): Binding {
  // Test certificates are usually issued for localhost.
  const fallback = secure ? () => ({ host: "localhost", port: 0 }) : uniqueEndpoint;
  let endpoint: Endpoint = address === undefined ? fallback() : parseAddress(address);
  if (endpoint.path === undefined && endpoint.port === 0)
    endpoint = { ...endpoint, port: unusedPort() };
  const binding = bind(endpoint, { bufferSize, isReplica: replica });
  if (!binding) {
    const hasReplicas = replica || route(endpoint)?.binding.replicaOf;
    const advice = hasReplicas
      ? ". Give replica: true to every server at this address."
      : isConcurrent()
        ? `. ${SHARED_PORTS}`
        : "";
    const message = `listen EADDRINUSE: address already in use ${formatAddress(endpoint)}${advice}`;
    throw Object.assign(kitError(message), {
      code: "EADDRINUSE",
      errno: errno("EADDRINUSE"),
      syscall: "listen",
    });
  }
  // Until the fixture closes, a dial to a closed address is still refused here.
  const hookHolder = scope.outermost.closing ? scope : scope.outermost;
  hookHolder.deferOnce(hookDials);
  if (address !== undefined || secure) scope.defer(hookDns());
  scope.defer(() => unbind(binding));
  return binding;
}

function checkReplica({ address, replica = false }: ListenOptions): void {
  if (!checkChoice("replica", replica, [true, false])) return;
  const endpoint = address === undefined ? undefined : parseAddress(address);
  if (endpoint?.path === undefined && endpoint?.port && isNamed(endpoint.host)) return;
  throw badArgument(
    "The address of a replica",
    'a host name and a port, such as "users.test:50051"',
    address,
  );
}

function loopbackEndpoint(address = "127.0.0.1:0"): { host: string; port: number } {
  const endpoint = parseAddress(address);
  if (endpoint.path === undefined && !isNamed(endpoint.host)) return endpoint;
  throw kitError(
    `The address "${address}" exists only in memory, but the transport is "tcp". ` +
      'Give this server transport: "memory", or an address such as "127.0.0.1:0".',
  );
}

/** Starts `server`, and stops it when `scope` closes. */
export async function listen(
  scope: Scope,
  server: net.Server,
  options: ListenOptions & { tcp?: boolean; secure?: boolean },
): Promise<Listener> {
  checkNetIsReal(server);
  if (options.tcp && tcpRefusals.has(scope.outermost))
    throw kitError(tcpRefusals.get(scope.outermost)!);
  scope.defer(recogniseNodeErrors());
  const secure = options.secure ?? false;
  checkReplica(options);
  if (options.bufferSize !== undefined) checkCount("bufferSize", options.bufferSize, 1);
  const binding = options.tcp ? undefined : hold(scope, options, secure);
  let endpoint: Endpoint = binding?.endpoint ?? loopbackEndpoint(options.address);
  const connections = new Connections();
  let endPeriod: (() => void) | undefined;

  const up = async (): Promise<void> => {
    if (server.listening) return;
    if (binding) {
      listenOn(server, serverHandle(binding));
      await once(server, "listening");
    } else if (endpoint.path === undefined) {
      const host = endpoint.host === "localhost" ? "127.0.0.1" : endpoint.host;
      endpoint = { host: endpoint.host, port: await listenOnRealPort(server, host, endpoint.port) };
      endPeriod = noteRealListener(host, endpoint.port);
    }
  };
  const stopAccepting = (): void => {
    if (!server.listening) return;
    server.close();
    endPeriod?.();
  };
  const down = async (): Promise<void> => {
    stopAccepting();
    await connections.cut();
  };
  // One at a time, so that a start cannot finish after the scope has closed.
  let last: Promise<unknown> = Promise.resolve();
  const inTurn = (step: () => Promise<void>): Promise<void> => {
    const result = last.then(step);
    last = result.catch(() => {});
    return result;
  };

  server.prependListener("connection", connections.add);
  scope.defer(async () => {
    binding?.link.heal();
    await inTurn(down);
    server.off("connection", connections.add);
  });
  await inTurn(up);

  const address = formatAddress(endpoint);
  return {
    address,
    url: urlOf(address, secure),
    link: binding?.link,
    traffic: connections.traffic(() => (binding ? [binding.link] : [])),
    stop() {
      observing.observer?.onFault(address, "stopped");
      return inTurn(down);
    },
    async drain(finished) {
      observing.observer?.onFault(address, "draining");
      await inTurn(async () => stopAccepting());
      await connections.cut(finished);
    },
    start: async () => {
      scope.assertOpen();
      observing.observer?.onFault(address, "started");
      await inTurn(up);
    },
  };
}
