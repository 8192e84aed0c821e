import net from "node:net";
import { watchTraffic } from "../lifecycle/arrivals.js";
import { type Closable, Scope } from "../lifecycle/scope.js";
import { withCallerStack, callSite, type CallSite } from "../support/call-site.js";
import { kitError } from "../support/errors.js";
import { nodeTls } from "../support/node-modules.js";
import { badArgument, checkOptions } from "../support/options.js";
import { parseAddress } from "./address.js";
import { dial } from "./dial.js";
import { intercept, type Interception } from "./intercept.js";
import { type LinkFaults, linkFaultsIn } from "./link-faults.js";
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
export interface Network extends LinkFaults, Closable {
  /** Starts a `node:net`, `http`, `https`, `http2` or `tls` server in memory. */
  serve(server: net.Server, options?: ListenOptions): Promise<NetworkServer>;
  /** Returns a client socket at once, as `net.connect` does. It connects only in memory. */
  dial(address: string, options?: DialOptions): net.Socket;
  /** Until this network closes, every `listen()` in this process binds in memory. */
  intercept(): void;
}

/** Returns the listener that is called for each server that starts to listen in `scope`. */
export type ServerWatch = (scope: Scope, site: CallSite) => Interception["onListening"];

export function openNetwork(watchIn: ServerWatch): Network {
  const scope = new Scope("network");
  const faults = linkFaultsIn(scope);
  let intercepting = false;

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
          checkOptions("network.serve()", options, ["address", "replica", "bufferSize"]);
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
    ...faults,
    ...scope.closable(),
  };
}
