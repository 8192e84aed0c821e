import type net from "node:net";
import { atEndOfTurn, inMicrotask, setImmediate } from "../support/real-clock.js";
import type { SocketName } from "./address-book.js";
import {
  createStreamHandle,
  errno,
  IN_MEMORY,
  ownReadBuffer,
  runTicks,
  redirectWrites,
  type StreamHandle,
  systemError,
  WRITTEN_AT_ONCE,
} from "./node-internals.js";
import type { PipeEnd, PipeError } from "./pipe.js";

export function nameReader(name: () => SocketName | undefined): (out: object) => number {
  return (out) => {
    const known = name();
    if (!known) return errno("ENOTCONN");
    const family = known.address.includes(":") ? "IPv6" : "IPv4";
    Object.assign(out, { address: known.address, family, port: known.port });
    return 0;
  };
}

const accepted = (): number => 0;

/** Replaces the kernel's handle of one `net.Socket` with one end of a pipe. */
export class SocketHandle {
  readonly native: StreamHandle = createStreamHandle();
  names: { local?: SocketName; remote?: SocketName } = {};
  closed = false;
  onClose: (() => void) | undefined;
  private end: PipeEnd | undefined;
  private socket: net.Socket | undefined;
  private reading = false;
  /**
   * After a failed write, Node's TLS never finishes another, and HTTP/2 waits for that before it reads again. The kernel
   * has nearly always told it of the end by then. Our writes finish a turn later, so we go on reading for it.
   */
  private hasTlsWriteFailed = false;
  private abortOnClose = false;

  constructor(isTcp: boolean) {
    const { native } = this;
    native.isClosing = () => this.closed;
    native.onreadstart = () => this.setReading(true);
    native.onreadstop = () => this.setReading(false);
    native.onwrite = (request, buffers) => this.write(request, buffers);
    native.onshutdown = (request) => this.shutdown(request);
    native.close = (done) => {
      this.closed = true;
      this.end?.close(this.abortOnClose);
      this.onClose?.();
      if (done) atEndOfTurn(done);
    };
    Object.assign(native, {
      [IN_MEMORY]: true,
      ref: accepted,
      unref: accepted,
      setNoDelay: accepted,
      setKeepAlive: accepted,
    });
    Object.defineProperty(native, "bytesWritten", { get: () => this.end?.bytesWritten ?? 0 });
    if (isTcp) {
      Object.assign(native, {
        getsockname: nameReader(() => this.names.local),
        getpeername: nameReader(() => this.names.remote),
      });
    }
  }

  /** Links this handle to the socket that owns it. */
  adopt(socket: net.Socket): void {
    this.socket = socket;
    redirectWrites(socket, this.native, (bytes, done) => {
      this.end!.write(bytes, (code) => {
        if (code === "ECANCELED") setImmediate(() => done(systemError("write", code)));
        else done(code && systemError("write", code));
      });
    });
    // Node's own method throws for a handle that is not the kernel's.
    socket.resetAndDestroy = () => {
      if (socket.connecting) return socket.once("connect", () => socket.resetAndDestroy());
      this.abortOnClose = true;
      return socket.destroy();
    };
  }

  attach(end: PipeEnd): void {
    this.end = end;
    end.reader = {
      room: () => this.socket && ownReadBuffer(this.socket)?.length,
      data: (bytes) => this.read(bytes),
      end: () => this.native.emitEOF(),
      reset: () => this.socket?.destroy(systemError("read", "ECONNRESET")),
    };
    end.setReading(this.reading);
  }

  private write(request: object, buffers: Buffer[]): number {
    const finish = this.later((status) => this.native.finishWrite(request, status));
    const { end } = this;
    if (!end || this.closed) {
      finish("ECANCELED");
      return 0;
    }
    let hasReturned = false;
    let isDone = false;
    const done = (error?: PipeError): void => {
      isDone = !hasReturned && end.frames !== undefined;
      if (!isDone) finish(error);
      if (error && !end.frames) {
        this.hasTlsWriteFailed = true;
        end.setReading(true);
      }
    };
    // The buffers are the caller's, so `concat` copies them.
    end.write(Buffer.concat(buffers), done, true);
    hasReturned = true;
    return isDone ? WRITTEN_AT_ONCE : 0;
  }

  private shutdown(request: object): number {
    const { end } = this;
    // HTTP/2 closes its socket in an immediate after this, which the kernel reaches in the same turn.
    const schedule = end?.frames ? inMicrotask : setImmediate;
    const finish = this.later((status) => this.native.finishShutdown(request, status), schedule);
    if (end && !this.closed) end.shutdown(finish);
    else finish("ECANCELED");
    return 0;
  }

  private read(bytes: Buffer): void {
    for (const [index, piece] of (this.end!.frames?.split(bytes) ?? [bytes]).entries()) {
      if (index > 0) runTicks();
      if (!this.closed) this.native.readBuffer(piece);
    }
  }

  private setReading(reading: boolean): number {
    this.reading = reading;
    this.end?.setReading(reading || this.hasTlsWriteFailed);
    return 0;
  }

  /** Native code must have returned from a request before it gets the result. */
  private later(
    finish: (status: number) => void,
    schedule: (callback: () => void) => unknown = setImmediate,
  ): (error?: PipeError) => void {
    return (error) => void schedule(() => finish(error ? errno(error) : 0));
  }
}
