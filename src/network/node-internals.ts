/**
 * The private parts of Node's sockets that the kit uses.
 *
 * A `net.Socket` is a thin wrapper around a libuv handle. We give real sockets and servers a handle
 * that is backed by our pipe, so everything above it (half-close, timeouts, TLS, HTTP/2, error
 * objects) is Node's own code and cannot differ from the wire. No public API accepts a handle.
 */
import net from "node:net";
import { PassThrough } from "node:stream";
import { getSystemErrorMap } from "node:util";
import { kitError, kitTypeError } from "../support/errors.js";
import { lazy } from "../support/lazy-require.js";
import { nodeTls } from "../support/node-modules.js";
import { type AnyFunction, patch, undoAll } from "../support/patch.js";

/** The native `JSStream`: a stream handle whose I/O is done by these callbacks. */
export interface StreamHandle {
  isClosing(): boolean;
  onreadstart(): number;
  onreadstop(): number;
  onwrite(request: object, buffers: Buffer[]): number;
  onshutdown(request: object): number;
  close(done?: () => void): void;
  finishWrite(request: object, status: number): void;
  finishShutdown(request: object, status: number): void;
  readBuffer(bytes: Buffer): void;
  emitEOF(): void;
}

export interface ConnectRequest {
  oncomplete?(status: number, handle: object, request: object, read: boolean, write: boolean): void;
}

/** Marks a handle of ours. */
export const IN_MEMORY: unique symbol = Symbol.for("grpc-testkit.in-memory");

/**
 * A JSStream has no way to say that a write is done already, as the kernel does with what fits. But
 * any status other than 0 ends a write at once, and Node's HTTP/2 does not look at which it is.
 */
export const WRITTEN_AT_ONCE = 1;

/** Runs ticks and promises, as Node does after each call from native code that is not nested. */
export const runTicks: () => void = Reflect.get(process, "_tickCallback");

export interface ServerHandle {
  [IN_MEMORY]?: true;
  listen(): number;
  close(): void;
  ref(): void;
  unref(): void;
  getsockname?(out: object): number;
  fchmod(): number;
  /** Set by Node. */
  onconnection?(status: number, handle: StreamHandle): void;
}

interface PrivateSocket extends net.Socket {
  _handle: object | null;
  _unrefTimer(): void;
  _writeGeneric: AnyFunction;
}

interface PrivateServer extends net.Server {
  _handle: object | null;
  _listen2(ip: string | null, port: number, type: number, backlog?: number): void;
}

function need<T>(part: T | undefined, name: string): T {
  if (part) return part;
  throw kitError(
    `grpc-testkit cannot run servers in memory on Node ${process.version}, which lacks ${name}. ` +
      "Use Node 20, 22 or 24, or set GRPC_TESTKIT_TRANSPORT=tcp.",
  );
}

function symbolOf(holder: object, name: string): symbol {
  return need(
    Object.getOwnPropertySymbols(holder).find((symbol) => symbol.description === name),
    name,
  );
}

/** A mocked `node:net` makes no server, or one that does nothing. */
export function checkNetIsReal(server: net.Server | undefined): void {
  if (typeof server?.listen === "function" && !("_isMockFunction" in server.listen)) return;
  throw kitError(
    'grpc-testkit runs real servers, but this test file mocks "net". Remove jest.mock("net") or vi.mock("net"): in memory, no server opens a port.',
  );
}

/** The probes share it, and it has no root certificates, since making one takes a millisecond or more. */
const probeContext = lazy(() => nodeTls().createSecureContext({ ca: [] }));

const tlsSocketOver = (stream: PassThrough | undefined): net.Socket =>
  new (nodeTls().TLSSocket)(stream as never, { secureContext: probeContext() });

const internals = lazy(() => {
  // TLS wraps a foreign stream in a JSStream: the one way to its class that is not deprecated.

  const probe = tlsSocketOver(new PassThrough());
  const handle = need((probe as { _handle?: { _parent?: object } })._handle?._parent, "JSStream");
  probe.destroy();
  need((net.Server.prototype as PrivateServer)._listen2, "Server._listen2");
  need((net.Socket.prototype as PrivateSocket)._writeGeneric, "Socket._writeGeneric");
  const JSStream = handle.constructor as new () => StreamHandle;
  return {
    JSStream: class extends JSStream {
      /** Jest's `--detectOpenHandles` asks. Without an answer, it reports one that has not been collected yet. */
      hasRef(): boolean {
        return false;
      }
    },
    owner: symbolOf(handle, "owner_symbol"),
    replaceHandle: symbolOf(net.Socket.prototype, "kReinitializeHandle"),
  };
});

const errnos = lazy(
  () => new Map([...getSystemErrorMap()].map(([number, [name]]) => [name, number])),
);

export function errno(code: string): number {
  return errnos().get(code)!;
}

/** An error as Node makes them for a failed system call. */
export function systemError(syscall: string, code: string): NodeJS.ErrnoException {
  return Object.assign(new Error(`${syscall} ${code}`), { errno: errno(code), code, syscall });
}

export function createStreamHandle(): StreamHandle {
  return new (internals().JSStream)();
}

/** Calls `adopt` with the socket that Node builds around `handle`, before anybody else sees it. */
export function onOwner(handle: StreamHandle, adopt: (socket: net.Socket) => void): void {
  const { owner } = internals();
  Object.defineProperty(handle, owner, {
    configurable: true,
    set(socket: net.Socket) {
      Object.defineProperty(handle, owner, { value: socket, writable: true });
      adopt(socket);
    },
  });
}

/** Swaps the handle of a plain or TLS socket that is about to connect. */
export function replaceHandle(socket: net.Socket, handle: StreamHandle): void {
  const { replaceHandle: replace, owner } = internals();
  (Object.getPrototypeOf(socket)[replace] as AnyFunction).call(socket, handle);
  Reflect.set(handle, owner, socket);
}

/** Until `socket` has connected, calls `giveHandle` whenever Node would give it a handle of the kernel's for its next address. */
export function onNextAddress(socket: net.Socket, giveHandle: () => void): void {
  const { replaceHandle: replace } = internals();
  Reflect.set(socket, replace, (kernels: { close(): void }) => {
    kernels.close();
    giveHandle();
  });
  const stop = (): void => void Reflect.deleteProperty(socket, replace);
  socket.once("connect", stop).once("close", stop);
}

/**
 * Sends a plain socket's writes straight to `write`. Through a JSStream they would always finish
 * later, whereas the kernel takes at once what fits, so that `write(); destroy()` loses nothing.
 */
export function redirectWrites(
  socket: net.Socket,
  handle: StreamHandle,
  write: (bytes: Buffer, done: (error?: Error) => void) => void,
): void {
  const self = socket as PrivateSocket;
  const usual = (net.Socket.prototype as PrivateSocket)._writeGeneric;
  self._writeGeneric = (many: boolean, data: any, encoding: BufferEncoding, done: AnyFunction) => {
    if (self.connecting || self._handle !== handle)
      return usual.call(self, many, data, encoding, done);
    Object.assign(self, { _pendingData: null, _pendingEncoding: "" });
    self._unrefTimer();
    const parts: { chunk: string; encoding: BufferEncoding }[] = many
      ? data
      : [{ chunk: data, encoding }];
    const bytes = parts.map((p) =>
      typeof p.chunk === "string" ? Buffer.from(p.chunk, p.encoding) : p.chunk,
    );
    write(Buffer.concat(bytes), done);
  };
}

/** Starts `server` on our handle, as `listen()` does once it has a handle from the kernel. */
export function listenOn(server: net.Server, handle: ServerHandle): void {
  const self = server as PrivateServer;
  self._handle = handle;
  self._listen2(null, 0, 4);
}

export interface ListenRequest {
  /** An IP address or a path; `null` for "every address". */
  address: string | null;
  /** Negative for a path. */
  port: number;
  ipv6Only: boolean;
}

/** Offers `provide` every `listen()`, after Node has read its arguments and resolved its host. */
export function hookListen(
  provide: (server: net.Server, request: ListenRequest) => ServerHandle | undefined,
): () => void {
  internals();
  return patch(
    net.Server.prototype,
    "_listen2",
    (original) =>
      function (this: PrivateServer, address, port, type, backlog, fd, flags, ...rest) {
        if (!this._handle && typeof fd !== "number") {
          const ipv6Only = ((flags ?? 0) & 1) === 1;
          this._handle = provide(this, { address, port: port | 0, ipv6Only }) ?? null;
          // Node names the wildcard address in its errors.
          if (this._handle) address ||= "::";
        }
        return original.call(this, address, port, type, backlog, fd, flags, ...rest);
      },
  );
}

const readBufferKey = lazy(() => symbolOf(new net.Socket(), "kBuffer"));

/** The buffer of a socket's `onread` option. */
export function ownReadBuffer(socket: net.Socket): Uint8Array | undefined {
  const buffer = Reflect.get(socket, readBufferKey());
  return buffer?.length ? buffer : undefined;
}

/** What all of the kernel's stream handles inherit from. */
const kernelStreams = lazy(() => {
  const probe = tlsSocketOver(undefined);
  let prototype: object = Reflect.get(probe, "_handle")._parent;
  probe.destroy();
  while (!Object.hasOwn(prototype, "writeUtf8String")) prototype = Object.getPrototypeOf(prototype);
  return prototype;
});

/** Node would take a handle of ours for the kernel's in `child.send()`, and crash. */
export function guardHandlePassing(): () => void {
  const guard = (original: AnyFunction): AnyFunction =>
    function (request, data, handle) {
      if (handle?.[IN_MEMORY])
        throw kitTypeError(
          'An in-memory server or socket cannot be sent to another process. Use the "tcp" transport.',
        );
      return original.call(this, request, data, handle);
    };
  const undo = ["writeUtf8String", "writeBuffer"].map((name) =>
    patch(kernelStreams(), name, guard),
  );
  return undoAll(undo);
}
