import net from "node:net";
import { watchTraffic } from "../lifecycle/arrivals.js";
import { observing } from "../lifecycle/observer.js";
import { type Closable, Scope } from "../lifecycle/scope.js";
import { withCallerStack, callSite, type CallSite } from "../support/call-site.js";
import { kitError } from "../support/errors.js";
import { nodeTls } from "../support/node-modules.js";
import { badArgument, checkMilliseconds, checkOptions } from "../support/options.js";
import { parseAddress } from "./address.js";
import { route } from "./address-book.js";
import { dial } from "./dial.js";
import { intercept, type Interception } from "./intercept.js";
import type { Link, NetworkStats } from "./link.js";
import { listen, type ListenOptions } from "./listener.js";

/** The options of an in-memory client socket. */
export interface DialOptions {
  /** Keep writing after the server has ended its side, as with `net.connect`. */
  allowHalfOpen?: boolean;
}

/** A Node server that listens in memory. */
export interface NetworkServer extends Closable {
  /** `host:port`. Any client in this process can dial it. */
  readonly address: string;
  /** Its base URL. */
  readonly url: string;
  /** Returns a client socket that connects to it. */
  dial(options?: DialOptions): net.Socket;
}

/** The in-memory network, and its faults. */
export interface Network extends Closable {
  /** Starts a `node:net`, `http`, `https`, `http2` or `tls` server in memory. */
  serve(server: net.Server, options?: ListenOptions): Promise<NetworkServer>;
  /** Returns a client socket at once, as `net.connect` does. It connects only in memory. */
  dial(address: string, options?: DialOptions): net.Socket;
  /** Until this network closes, every `listen()` in this process binds in memory. */
  intercept(): void;
  /**
   * Holds all bytes to and from `address`, and lets new connections hang, until `heal()`.
   *
   * @example
   * ```ts
   * network.partition(mock.address);
   * await expect(users.getUser({}, { timeoutMs: 50 })).toHaveGrpcCode("DEADLINE_EXCEEDED");
   * network.heal(mock.address);
   * ```
   */
  partition(address: string): void;
  /** Ends the partition and the latency at `address`. What was held arrives. */
  heal(address: string): void;
  /** Resets every open connection to `address`. Both ends get `ECONNRESET`. */
  reset(address: string): void;
  /** Delays bytes by `ms` in each direction, on the test's clock. */
  latency(address: string, ms: number): void;
  /** Returns the traffic at `address` so far. */
  stats(address: string): NetworkStats;
}

/** Returns the listener that is called for each server that starts to listen in `scope`. */
export type ServerWatch = (scope: Scope, site: CallSite) => Interception["onListening"];

export function openNetwork(watchIn: ServerWatch): Network {
  const scope = new Scope("network");
  const faulted = new Set<Link>();
  let intercepting = false;
  scope.defer(() => faulted.forEach((link) => link.heal()));

  const linkAt = (verb: string, address: string, detail = ""): Link => {
    scope.assertOpen();
    const link = route(parseAddress(address))?.binding.link;
    const cannot = `network.${verb}() cannot work on ${address}`;
    if (!link) {
      throw kitError(
        `${cannot}: no in-memory server has that address. ` +
          'A server on the "tcp" transport cannot have faults; give it transport: "memory".',
      );
    }
    if (link.bypassed) {
      throw kitError(
        `${cannot}: its "direct" clients use no network. Give it transport: "memory".`,
      );
    }
    link.watched = true;
    if (verb === "stats") return link;
    faulted.add(link);
    observing.observer?.onFault(address, verb + detail);
    return link;
  };

  const dialAddress = (address: string, options?: DialOptions): net.Socket => {
    checkOptions("network.dial()", options, ["allowHalfOpen"]);
    scope.assertOpen();
    const socket = dial(parseAddress(address), options);
    const forget = scope.defer(() => new Promise((done) => socket.once("close", done).destroy()));
    return socket.once("close", forget);
  };

  return {
    serve: (server, options) =>
      withCallerStack((site) =>
        scope.build("server", async (own) => {
          if (!(server instanceof net.Server)) {
            throw badArgument("The server", "a node:net, http, https, http2 or tls server", server);
          }
          if (server.listening)
            throw kitError(
              "This server is already listening. Give it to network.serve() without calling its listen().",
            );
          checkOptions("network.serve()", options, ["address", "bufferSize"]);
          watchIn(own, site)(server, 0);
          const { address, url, traffic } = await listen(own, server, {
            ...options,
            secure: server instanceof nodeTls().Server,
          });
          if ("timeout" in server) watchTraffic(own, traffic);
          return {
            address,
            url,
            dial: (how?: DialOptions) => dialAddress(address, how),
            ...own.closable(),
          };
        }),
      ),
    dial: dialAddress,
    intercept() {
      scope.assertOpen();
      if (intercepting) return;
      intercept(scope, { onListening: watchIn(scope, callSite()) });
      intercepting = true;
    },
    partition(address) {
      linkAt("partition", address).partitioned = true;
    },
    heal: (address) => linkAt("heal", address).heal(),
    reset: (address) => linkAt("reset", address).reset(),
    latency(address, ms) {
      linkAt("latency", address, ` ${ms} ms`).latencyMs = checkMilliseconds("The latency", ms);
    },
    stats: (address) => ({ ...linkAt("stats", address).stats }),
    ...scope.closable(),
  };
}
