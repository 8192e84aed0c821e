import type net from "node:net";
import type { Scope } from "../lifecycle/scope.js";
import { currentTest } from "../lifecycle/test-run.js";
import { whileUsed } from "../support/patch.js";
import { recogniseNodeErrors } from "../support/realm.js";
import { sharedState } from "../support/shared-state.js";
import { ipsOf, isThisMachine } from "./address.js";
import { bind, type Binding, unbind, unusedPort } from "./address-book.js";
import { Connections } from "./connections.js";
import { hookDials } from "./dial.js";
import { hookDns } from "./dns-hook.js";
import { wantsRealPort } from "./listener.js";
import { hookListen, type ListenRequest, type ServerHandle } from "./node-internals.js";
import { failingHandle, serverHandle } from "./server-handle.js";

interface Interceptor {
  scope: Scope;
  take(server: net.Server, request: ListenRequest): ServerHandle;
}

const interceptors = sharedState("interceptors", () => new Set<Interceptor>());

const hookListens = whileUsed("listen-hook", () =>
  hookListen((server, request) => {
    if (wantsRealPort(server)) return undefined;
    // Among concurrent tests, a server belongs to the one that started it.
    const all = [...interceptors];
    const owner = all.findLast(({ scope }) => scope.test === currentTest()) ?? all.at(-1);
    return owner?.take(server, request);
  }),
);

/** Binds every `listen()` in memory until `scope` closes, and then closes those servers. */
export function intercept(scope: Scope, onListen: () => void): void {
  const bindings = new Set<Binding>();
  const listening = new Map<Binding, net.Server>();
  const servers = new Set<net.Server>();
  const connections = new Connections();

  const take: Interceptor["take"] = (server, { address, port, ipv6Only }) => {
    const host = address || "::";
    if (port >= 0 && !isThisMachine(ipsOf(host)[0]!) && !host.startsWith("127.")) {
      return failingHandle("EADDRNOTAVAIL");
    }
    const endpoint = port < 0 ? { path: host } : { host, port: port || unusedPort() };
    const binding = bind(endpoint, { ipv6Only });
    if (!binding) return failingHandle("EADDRINUSE");
    bindings.add(binding);
    listening.set(binding, server);
    if (!servers.has(server)) servers.add(server.prependListener("connection", connections.add));
    onListen();
    return serverHandle(binding, () => {
      binding.vacant = true;
      listening.delete(binding);
    });
  };

  const interceptor = { scope, take };
  for (const hook of [recogniseNodeErrors, hookDials, hookDns, hookListens]) scope.defer(hook());
  interceptors.add(interceptor);
  scope.defer(async () => {
    interceptors.delete(interceptor);
    for (const server of listening.values()) server.close();
    for (const binding of bindings) binding.link.heal();
    await connections.cut();
    for (const server of servers) server.off("connection", connections.add);
    for (const binding of bindings) unbind(binding);
  });
}
