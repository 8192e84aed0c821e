import { errorMonitor, type EventEmitter } from "node:events";
import type net from "node:net";
import { watchTraffic } from "../lifecycle/arrivals.js";
import type { Scope } from "../lifecycle/scope.js";
import { currentTest, isConcurrent } from "../lifecycle/test-run.js";
import { sharedRefCounted } from "../support/patch.js";
import { recogniseNodeErrors } from "../support/realm.js";
import { sharedState } from "../support/shared-state.js";
import { ipsOf, isThisMachine } from "./hosts.js";
import { bind, type Binding, unbind, unusedPort } from "./address-book.js";
import { Connections } from "./connections.js";
import { hookDials } from "./dial.js";
import { hookDns } from "./dns-hook.js";
import { noteRealListener, SHARED_PORTS, wantsRealPort } from "./listener.js";
import { hookListen, type ListenRequest, type ServerHandle } from "./node-internals.js";
import { failingHandle, serverHandle } from "./server-handle.js";
import { createSocketFile } from "./socket-file.js";

export interface Interception {
  /** Lets each `listen()` bind a real port, and only observes it. */
  tcp?: boolean;
  /**
   * How well the `listen()` that is being made fits this interception. The highest takes it, and 0
   * leaves it alone. Default 1.
   */
  priority?(): number;
  /** Called when a server listens, before its own `listening` listeners. */
  onListening(server: net.Server, place: number | string): void;
}

interface Interceptor {
  scope: Scope;
  priority(): number;
  take(server: net.Server, request: ListenRequest): ServerHandle | undefined;
}

const interceptors = sharedState("interceptors", () => new Set<Interceptor>());

const hookListens = sharedRefCounted("listen-hook", () =>
  hookListen((server, request) => {
    if (wantsRealPort(server)) return undefined;
    // Among concurrent tests, a server belongs to the one that started it.
    const rank = (each: Interceptor): number =>
      each.priority() * (each.scope.test === currentTest() ? 1.1 : 1);
    const owner = [...interceptors].toSorted((a, b) => rank(a) - rank(b)).at(-1);
    return owner && rank(owner) > 0 ? owner.take(server, request) : undefined;
  }),
);

function explainSharedPorts(error: Error): void {
  const { message, stack } = error;
  error.message += `. ${SHARED_PORTS}`;
  error.stack = stack?.replace(message, () => error.message);
}

function placeOf(server: net.Server): number | string {
  const address = server.address()!;
  return typeof address === "string" ? address : address.port;
}

/**
 * Binds each `listen()` that it claims in memory until `scope` closes, and then closes those servers.
 * Returns a function that cuts their connections sooner.
 */
export function intercept(
  scope: Scope,
  { tcp, priority = () => 1, onListening }: Interception,
): () => Promise<void> {
  const bindings = new Set<Binding>();
  const servers = new Set<net.Server>();
  const connections = new Connections();

  const listening = (server: net.Server): void => {
    if (!server.listening || scope.closing) return;
    const address = server.address();
    if (tcp && typeof address === "object")
      server.once("close", noteRealListener(address!.address, address!.port));
    onListening(server, placeOf(server));
  };
  const take: Interceptor["take"] = (server, { address, port, ipv6Only }) => {
    if (!servers.has(server)) servers.add(server.prependListener("connection", connections.add));
    server.prependOnceListener("listening", () => listening(server));
    if (tcp) return undefined;
    const host = address || "::";
    if (port >= 0 && !isThisMachine(ipsOf(host)[0]!) && !host.startsWith("127.")) {
      return failingHandle("EADDRNOTAVAIL");
    }
    const endpoint = port < 0 ? { path: host } : { host, port: port || unusedPort() };
    const binding = bind(endpoint, { ipv6Only });
    if (!binding) {
      if (isConcurrent()) (server as EventEmitter).once(errorMonitor, explainSharedPorts);
      return failingHandle("EADDRINUSE");
    }
    const removeFile = port < 0 ? createSocketFile(host) : undefined;
    if (typeof removeFile === "string") {
      unbind(binding);
      return failingHandle(removeFile);
    }
    bindings.add(binding);
    return serverHandle(binding, () => {
      binding.isReleased = true;
      removeFile?.();
    });
  };

  const interceptor = { scope, priority, take };
  const hooks = tcp ? [hookListens] : [hookDials, hookDns, hookListens];
  for (const hook of [recogniseNodeErrors, ...hooks]) scope.defer(hook());
  interceptors.add(interceptor);
  watchTraffic(
    scope,
    connections.traffic(() => [...bindings].map(({ link }) => link)),
  );
  scope.defer(async () => {
    interceptors.delete(interceptor);
    for (const server of servers) if (server.listening) server.close();
    for (const binding of bindings) binding.link.heal();
    await connections.cut();
    for (const server of servers) server.off("connection", connections.add);
    for (const binding of bindings) unbind(binding);
  });
  return () => connections.cut();
}
