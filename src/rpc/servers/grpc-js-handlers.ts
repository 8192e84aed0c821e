import type { Writable } from "node:stream";
import type { Server } from "@grpc/grpc-js";
import { OwnershipCheck } from "../../calls/ownership.js";
import { RpcLog, unknownMethod } from "../../calls/rpc-log.js";
import { RpcRecord } from "../../calls/rpc-record.js";
import { watchWrites } from "../watch-writes.js";
import { schemalessDecoder } from "../../libraries/schemaless-decoder.js";
import { keepTicksReal } from "../../libraries/grpc-js/channels.js";
import {
  handlersOf,
  interceptsMessages,
  type ServerHandler,
  type WireCall,
  wrapHandlers,
} from "../../libraries/grpc-js/internals.js";
import { copyOwning, type Grpc } from "../../libraries/grpc-js/library.js";
import { type LoggedMethod, splitPath } from "../../libraries/method.js";
import { withContext } from "../../lifecycle/failures.js";
import { copyMessage } from "../../messages/copy.js";
import { Shape } from "../../messages/shape.js";
import { UNKNOWN } from "../../messages/status-codes.js";
import { asError, callSite, isError } from "../../support/call-site.js";
import { memoize } from "../../support/memoize.js";
import { type AnyFunction, refCounted } from "../../support/patch.js";
import { sharedState } from "../../support/shared-state.js";
import { lowerFirst } from "../../support/text.js";
import { isThenable } from "../../support/thenable.js";
import { callOf } from "./wire/watch-server.js";

/** What the wire does not show of one call: the handler's errors, and the objects that it sends. */
class WatchedCall {
  private readonly handler: ServerHandler;
  private readonly ownership: OwnershipCheck | undefined;
  private intercepted = false;

  constructor(
    private readonly grpc: Grpc,
    private readonly log: RpcLog,
    private readonly call: RpcRecord,
    wire: WireCall,
  ) {
    const { handler } = wire;
    this.handler = handler;
    if (log.checks.ownership) {
      this.ownership = new OwnershipCheck(log, call.name, "Response", handler.serialize);
      call.afterEnd = () => this.ownership!.ended();
    }
    wire.handler = {
      ...handler,
      serialize: (message) => this.serialize(message),
      deserialize: (bytes) => this.notingErrors(() => handler.deserialize(bytes)),
    };
  }

  /** Runs in place of the handler's function. */
  readonly run = (surface: Writable & { call: WireCall }, respond?: AnyFunction): void => {
    const { ownership } = this;
    this.intercepted = interceptsMessages(this.grpc, surface);
    if (ownership && !respond) watchWrites(surface, ownership, () => this.intercepted);
    this.watchListeners(surface);
    const answer = (error: unknown, message: unknown, ...rest: unknown[]): void => {
      if (error) this.failedWith(error);
      else ownership?.sent(message, !this.intercepted);
      respond!(error, message, ...rest);
    };
    try {
      const result: unknown = this.call.handlerRun.run(() =>
        this.handler.func(surface, respond && answer),
      );
      if (isThenable(result))
        result.then(undefined, (error: unknown) => this.crashed(surface.call, "rejected", error));
    } catch (error) {
      this.log.noteThrown(this.call, error);
      throw error;
    }
  };

  /** grpc-js takes a text or a plain object for an error too. */
  private failedWith(error: unknown): void {
    if (!this.call.isLogged && !isError(error)) this.call.errorSite ??= callSite();
    this.log.noteThrown(this.call, error);
  }

  /** What a listener such as `call.on("data")` throws would crash the process too. */
  private watchListeners(surface: Writable & { call: WireCall }): void {
    const emit = surface.emit as AnyFunction;
    surface.emit = (event: string, ...args: unknown[]) => {
      if (event === "error") this.failedWith(args[0]);
      try {
        return this.call.handlerRun.run(() => emit.call(surface, event, ...args));
      } catch (error) {
        this.crashed(surface.call, `threw in its "${event}" listener`, error);
        return true;
      }
    };
  }

  private crashed(chain: WireCall, how: string, thrown: unknown): void {
    const { call, log } = this;
    const wasCancelledByTeardown =
      call.wasOpenAtTestEnd || (call.isOpen && log.scope.test?.tearingDown);
    // Whoever generated the request reports the UNKNOWN that it gets.
    const isReported = !call.isLogged && call.isOpen;
    if (!log.noteThrown(call, thrown) && !wasCancelledByTeardown && !isReported) {
      call.error ??= thrown;
      const context = `The grpc-js handler of ${call.name} ${how}. In production that crashes the process.`;
      log.scope.fail(withContext(context, asError(thrown)));
    }
    if (call.isOpen) chain.sendStatus({ code: UNKNOWN, details: "Unknown error" });
  }

  private serialize(message: unknown): Buffer {
    const copy = this.intercepted ? undefined : this.ownership?.checkAtSerialization(message);
    const bytes = this.notingErrors(() => this.handler.serialize(message));
    // The server has no decoder for its own responses, so the log keeps a copy.
    this.call.responses.copyOfNext = () => copy ?? copyMessage(message);
    return bytes;
  }

  /** grpc-js tells the caller only "Error serializing response". */
  private notingErrors<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      this.log.noteThrown(this.call, error);
      throw error;
    }
  }
}

const KINDS = {
  unary: "unary",
  serverStream: "server_streaming",
  clientStream: "client_streaming",
  bidi: "bidi_streaming",
} as const;

/** The methods of a `Server`, as a log needs them. */
export function grpcJsMethods(
  server: Server,
  log: RpcLog,
): { all(): LoggedMethod[]; at(path: string): LoggedMethod | undefined } {
  const methodOf = memoize(({ path, deserialize, type }: ServerHandler): LoggedMethod => {
    const { name } = splitPath(path);
    const request = schemalessDecoder(`The request of ${name}`, deserialize, () =>
      log.schemasAt(path),
    );
    const unknown = unknownMethod(path);
    // The log holds the handler's own objects, so only the very code that it was given describes them.
    const shape = (): Shape | undefined =>
      log
        .schemasAt(path)
        .find(({ identity }) => identity === deserialize)
        ?.response.shape();
    return {
      ...unknown,
      aliases: [name, lowerFirst(name)],
      kind: KINDS[type],
      request,
      response: { ...unknown.response, shape },
    };
  });
  return {
    all: () => [...handlersOf(server).values()].map(methodOf),
    at(path) {
      const handler = handlersOf(server).get(path);
      return handler && methodOf(handler);
    },
  };
}

const watchers = sharedState("grpc-js-servers", () => new WeakMap<Server, () => () => void>());

/** Watches the handlers of those calls that are in a log. Returns a function to stop. */
export function watchHandlers(server: Server): () => void {
  const grpc = copyOwning(Object.getPrototypeOf(server));
  const onCall = (wire: WireCall): AnyFunction | undefined => {
    keepTicksReal();
    const call = callOf(wire.stream);
    return call && new WatchedCall(grpc, call.log as RpcLog, call, wire).run;
  };
  // Several applications may meet one `Server`.
  if (!watchers.has(server))
    watchers.set(
      server,
      refCounted(() => wrapHandlers(server, onCall)),
    );
  return watchers.get(server)!();
}
