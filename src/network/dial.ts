import { AsyncResource } from "node:async_hooks";
import net from "node:net";
import { type AnyFunction, patch, undoAll, sharedRefCounted } from "../support/patch.js";
import { setImmediate } from "../support/real-clock.js";
import { canonicalHost, type Endpoint, type HostPort } from "./address.js";
import {
  clientPort,
  holdsName,
  isGeneratedAddress,
  resolveHost,
  route,
  type SocketName,
} from "./address-book.js";
import { answersFor } from "./dns-hook.js";
import { isNamed } from "./hosts.js";
import {
  type ConnectRequest,
  errno,
  guardHandlePassing,
  onNextAddress,
  replaceHandle,
} from "./node-internals.js";
import { dialsNothing, unintercepted } from "./other-interceptors.js";
import { PipeEnd } from "./pipe.js";
import { SocketHandle } from "./socket-handle.js";

type ConnectOptions = Partial<net.TcpSocketConnectOpts & net.IpcSocketConnectOpts>;

const mapped = (name: SocketName): SocketName =>
  name.address.includes(":") ? name : { ...name, address: `::ffff:${name.address}` };

/** The two ends of each open connection whose client has chosen its own port. */
const chosenPairs = new Set<string>();

/** A handle whose `connect` looks for a listener in the address book. */
function dialingHandle(socket: net.Socket, endpoint: Endpoint): SocketHandle {
  const handle = new SocketHandle(endpoint.path === undefined);
  let from: Partial<SocketName> = {};

  const bind = (address: string, port?: number): number => {
    from = { address: address === "0.0.0.0" || address === "::" ? undefined : address, port };
    if (port && route({ host: from.address ?? "127.0.0.1", port })?.binding.period)
      return errno("EADDRINUSE");
    handle.names = { local: { address, port: port ?? 0 } };
    return 0;
  };
  const connect = (request: ConnectRequest, ip: string): number => {
    if (from.port) {
      const pair = `${from.address} ${from.port} ${ip} ${(endpoint as HostPort).port}`;
      if (chosenPairs.has(pair)) return errno("EADDRNOTAVAIL");
      chosenPairs.add(pair);
      handle.onClose = () => chosenPairs.delete(pair);
    }
    const target: Endpoint =
      endpoint.path === undefined ? { host: ip, port: endpoint.port } : endpoint;
    // Node removes the callback of an attempt that has taken too long.
    const finish = (status: number): void =>
      request.oncomplete?.(status, handle.native, request, true, true);
    let isConnected = false;
    const attempt = (): void => {
      if (handle.closed) return;
      const found = route(target);
      const binding = found?.binding;
      if (binding?.link.held.toServer) {
        return binding.link.holdDial(AsyncResource.bind(start));
      }
      if (!binding?.period)
        return finish(errno(target.path === undefined ? "ECONNREFUSED" : "ENOENT"));

      const { client, server } = PipeEnd.pair(binding.link, binding.bufferSize);
      handle.attach(client);
      isConnected = true;
      if (target.path !== undefined) return binding.period.accept(server);
      const remote = { address: found!.ip!, port: target.port };
      const loopback = remote.address.includes(":") ? "::1" : "127.0.0.1";
      const local = { address: from.address ?? loopback, port: from.port || clientPort() };
      handle.names = { local, remote };
      // A dual-stack listener sees IPv4 addresses in their IPv6 form.
      const seen = binding.ips[0] === "::" ? mapped : (name: SocketName) => name;
      binding.period.accept(server, { local: seen(remote), remote: seen(local) });
    };
    // As on loopback, both ends learn of the connection in one turn, so the client writes before it reads.
    const start = (): void => {
      setImmediate(attempt);
      setImmediate(() => isConnected && finish(0));
    };
    start();
    return 0;
  };

  Object.assign(handle.native, { connect, connect6: connect, bind, bind6: bind });
  replaceHandle(socket, handle.native);
  handle.adopt(socket);
  return handle;
}

/** Prepares `socket` for a dial in memory, and returns the options for Node's own `connect`. */
function prepare(
  socket: net.Socket,
  endpoint: Endpoint,
  options: ConnectOptions,
  ip?: string,
): ConnectOptions {
  dialingHandle(socket, endpoint);
  if (endpoint.path !== undefined) return options;
  const answers = isNamed(endpoint.host) ? answersFor(endpoint.host) : [];
  if (answers.length > 1) {
    // Node tries a name's addresses in turn, each with a new handle.
    onNextAddress(socket, () => dialingHandle(socket, endpoint));
    const lookupAll: net.LookupFunction = (_host, { all }, done) =>
      void setImmediate(() => (all ? done(null, answers) : done(null, answers[0]!.address, 4)));
    return { ...options, lookup: lookupAll };
  }
  const address = ip ?? resolveHost(endpoint.host)[0]!;
  const lookup: net.LookupFunction = (_host, _options, done) =>
    void setImmediate(() => done(null, address, net.isIP(address)));
  return { ...options, lookup, autoSelectFamily: false };
}

/** Reads the forms that `socket.connect` takes. `net.connect` passes one array. */
function readArguments(args: unknown[]): [ConnectOptions, AnyFunction | undefined] {
  const list = Array.isArray(args[0]) ? (args[0] as unknown[]) : args;
  const [first, second] = list;
  const callback = list.find((item) => typeof item === "function") as AnyFunction | undefined;
  if (typeof first === "object" && first !== null) return [first, callback];
  if (typeof first === "string" && !(Number(first) >= 0)) return [{ path: first }, callback];
  return [
    { port: first as number, host: typeof second === "string" ? second : undefined },
    callback,
  ];
}

/** Sockets from `dial`, which already have their handle. */
const prepared = new WeakSet<net.Socket>();

/** Wraps `Socket.connect` to connect in memory to an in-memory address. A generated address with no server is refused,
 * and any other connection is left alone. */
function divert(original: AnyFunction): AnyFunction {
  return function (this: net.Socket, ...args: unknown[]) {
    if (prepared.delete(this)) return original.apply(this, args);
    const [options, callback] = readArguments(args);
    const host = canonicalHost(options.host || "localhost");
    const endpoint = options.path ? { path: options.path } : { host, port: Number(options.port) };
    const family = options.family === 4 || options.family === 6 ? options.family : undefined;
    const found = route(endpoint, family);
    const isOurs = found || holdsName(host) || isGeneratedAddress(endpoint);
    if (!isOurs || dialsNothing(options)) return original.apply(this, args);
    return unintercepted(() =>
      original.call(this, prepare(this, endpoint, options, found?.ip), callback),
    );
  };
}

export const hookDials: () => () => void = sharedRefCounted("dial-hook", () => {
  const undo = [guardHandlePassing(), patch(net.Socket.prototype, "connect", divert)];
  return undoAll(undo);
});

/** Dials in memory only: where nothing listens, the dial is refused. */
export function dial(endpoint: Endpoint, options?: net.SocketConstructorOpts): net.Socket {
  const socket = new net.Socket(options);
  prepared.add(socket);
  const target = prepare(socket, endpoint, endpoint, route(endpoint)?.ip);
  unintercepted(() => socket.connect(target as net.SocketConnectOpts));
  prepared.delete(socket);
  return socket;
}
