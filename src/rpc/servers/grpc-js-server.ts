import net from "node:net";
import type { Writable } from "node:stream";
import type { TlsOptions } from "node:tls";
import type { Server, ServerCredentials } from "@grpc/grpc-js";
import { Ownership } from "../../calls/ownership.js";
import { type RpcLog, unknownMethod } from "../../calls/rpc-log.js";
import type { RpcRecord } from "../../calls/rpc-record.js";
import { watchWrites } from "../../calls/watch-writes.js";
import { bareDecoder } from "../../libraries/bare-decoder.js";
import { keepTicksReal } from "../../libraries/grpc-js/channels.js";
import {
  handlersOf,
  interceptsMessages,
  isBound,
  type ServerHandler,
  watchServer,
  type WireCall,
} from "../../libraries/grpc-js/internals.js";
import { copyOwning, type Grpc } from "../../libraries/grpc-js/library.js";
import { knownMethods } from "../../libraries/known-types.js";
import {
  fullName,
  type LoggedMethod,
  lowerFirst,
  type RpcMethod,
  splitPath,
} from "../../libraries/method.js";
import { withContext } from "../../lifecycle/failures.js";
import { copyMessage } from "../../messages/copy.js";
import { OK, UNIMPLEMENTED, UNKNOWN } from "../../messages/status-codes.js";
import { asError } from "../../support/call-site.js";
import { memoize } from "../../support/memoize.js";
import { checkOptions } from "../../support/options.js";
import type { AnyFunction } from "../../support/patch.js";
import { turns } from "../../support/real-clock.js";
import { isThenable } from "../../support/thenable.js";

const KINDS = {
  unary: "unary",
  serverStream: "server_streaming",
  clientStream: "client_streaming",
  bidi: "bidi_streaming",
} as const;

function methodOf({ path, deserialize, type }: ServerHandler, log: RpcLog): LoggedMethod {
  const { name } = splitPath(path);
  const described = (): RpcMethod[] =>
    [...log.described, ...knownMethods()].filter((method) => `/${fullName(method)}` === path);
  const request = bareDecoder(`The request of ${name}`, deserialize, described);
  return { ...unknownMethod(path), aliases: [name, lowerFirst(name)], kind: KINDS[type], request };
}

/** One call on a grpc-js server, watched from the wire and from round its handler. */
class WatchedCall {
  private readonly call: RpcRecord;
  private readonly handler: ServerHandler;
  private readonly ownership: Ownership | undefined;
  private intercepted = false;

  constructor(
    private readonly grpc: Grpc,
    private readonly log: RpcLog,
    wire: WireCall,
    method: LoggedMethod,
  ) {
    const handler = (this.handler = wire.handler);
    const metadata = wire.metadata.toHttp2Headers();
    const deadline = Number(wire.getDeadline());
    // grpc-js has already taken this header out.
    if (deadline !== Infinity) metadata["grpc-timeout"] = `${Math.max(deadline - Date.now(), 0)}m`;
    const call = (this.call = log.begin(method, metadata));
    if (log.checks.ownership)
      this.ownership = new Ownership(log, call.name, "Response", handler.serialize);

    wire.handler = {
      ...handler,
      serialize: (m) => this.serialize(m),
      deserialize: (b) => this.deserialize(b),
    };
    const { sendMetadata, sendStatus } = wire;
    wire.sendMetadata = (headers) => {
      call.headers ??= headers?.toHttp2Headers();
      sendMetadata.call(wire, headers);
    };
    wire.sendStatus = (status) => {
      if (wire.stream.closed || wire.stream.destroyed) call.abandoned();
      if (call.isOpen) call.trailers = status.metadata?.toHttp2Headers();
      call.end(status.code!, status.code === OK ? "" : (status.details ?? ""));
      this.ownership?.ended();
      sendStatus.call(wire, status);
    };
    // All that reaches the handler, and the interceptors before it, starts with an event of the stream.
    call.handling.follow(wire.stream);
    wire.stream.once("close", () => {
      call.abandoned();
      this.ownership?.ended();
    });
  }

  /** Runs in place of the handler's function. */
  readonly run = (surface: Writable & { call: WireCall }, respond?: AnyFunction): void => {
    const { ownership } = this;
    this.intercepted = interceptsMessages(this.grpc, surface);
    if (ownership && !respond) watchWrites(surface, ownership, () => this.intercepted);
    this.watchListeners(surface);
    const answer = (error: unknown, message: unknown, ...rest: unknown[]): void => {
      if (error) this.log.threw(this.call, error);
      else ownership?.sent(message, !this.intercepted);
      respond!(error, message, ...rest);
    };
    try {
      const result: unknown = this.call.handling.run(() =>
        this.handler.func(surface, respond && answer),
      );
      if (isThenable(result))
        result.then(undefined, (error: unknown) => this.crashed(surface.call, "rejected", error));
    } catch (error) {
      this.log.threw(this.call, error);
      throw error;
    }
  };

  /** What a listener such as `call.on("data")` throws would crash the process too. */
  private watchListeners(surface: Writable & { call: WireCall }): void {
    const emit = surface.emit as AnyFunction;
    surface.emit = (event: string, ...args: unknown[]) => {
      if (event === "error") this.log.threw(this.call, args[0]);
      try {
        return this.call.handling.run(() => emit.call(surface, event, ...args));
      } catch (error) {
        this.crashed(surface.call, `threw in its "${event}" listener`, error);
        return true;
      }
    };
  }

  private crashed(chain: WireCall, how: string, thrown: unknown): void {
    const { call, log } = this;
    const brokenByUs = call.cutShort || (call.isOpen && log.scope.test?.tearingDown);
    if (!log.threw(call, thrown) && !brokenByUs) {
      call.error ??= thrown;
      const context = `The grpc-js handler of ${call.name} ${how}. In production that crashes the process.`;
      log.scope.fail(withContext(context, asError(thrown)));
    }
    if (call.isOpen) chain.sendStatus({ code: UNKNOWN, details: "Unknown error" });
  }

  private deserialize(bytes: Buffer): unknown {
    const message = this.noting(() => this.handler.deserialize(bytes));
    this.call.requests.addBytes(bytes);
    return message;
  }

  private serialize(message: unknown): Buffer {
    const copy = this.intercepted ? undefined : this.ownership?.leaving(message);
    const bytes = this.noting(() => this.handler.serialize(message));
    // The server has no decoder for its own responses, so the log keeps a copy.
    this.call.responses.addObject(bytes.length, () => copy ?? copyMessage(message));
    return bytes;
  }

  /** grpc-js tells the caller only "Error serializing response". */
  private noting<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      this.log.threw(this.call, error);
      throw error;
    }
  }
}

function credentialsFor(grpc: Grpc, tls: TlsOptions | undefined): ServerCredentials {
  if (!tls) return grpc.ServerCredentials.createInsecure();
  checkOptions("tls, for a grpc-js Server,", tls, [
    "key",
    "cert",
    "ca",
    "requestCert",
    "rejectUnauthorized",
  ]);
  const pem = (parts: unknown): Buffer => Buffer.from([parts].flat().join("\n"));
  const pair = { private_key: pem(tls.key), cert_chain: pem(tls.cert) };
  return grpc.ServerCredentials.createSsl(
    tls.ca ? pem(tls.ca) : null,
    [pair],
    tls.requestCert ?? false,
  );
}

/** A listener that hands its connections to the user's `Server`, with every call logged. */
export function grpcJsServer(server: Server, tls: TlsOptions | undefined, log: RpcLog): net.Server {
  if (isBound(server)) {
    throw new Error(
      "This grpc-js Server is already bound or served. Give rpc.serve() one that is not, " +
        "or call network.intercept() before its own start-up code and then rpc.connect().",
    );
  }
  const grpc = copyOwning(Object.getPrototypeOf(server));
  const injector = server.createConnectionInjector(credentialsFor(grpc, tls));
  const loggedMethod = memoize((handler: ServerHandler) => methodOf(handler, log));
  log.methods = () => handlersOf(server).map(loggedMethod);
  const unwatch = watchServer(server, {
    onCall(wire) {
      keepTicksReal();
      return new WatchedCall(grpc, log, wire, loggedMethod(wire.handler)).run;
    },
    onUnknownMethod: (path) =>
      log
        .begin(unknownMethod(path), {})
        .end(UNIMPLEMENTED, `The server does not implement the method ${path}`),
  });
  log.scope.defer(async () => {
    keepTicksReal();
    unwatch();
    // Frees its channelz entries. A turn later it is unbound, and can be served again.
    server.forceShutdown();
    await turns(1);
  });
  return net.createServer({ noDelay: true }, (socket) => injector.injectConnection(socket));
}
