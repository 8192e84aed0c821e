/**
 * All that we know of grpc-js's private parts. It has no public way to watch a finished `Server`,
 * to end a client's back-off, or to tell when a message is serialized.
 */
import { dirname, join } from "node:path";
import type { Metadata, Server, ServerInterceptor, StatusObject } from "@grpc/grpc-js";
import { requireHere } from "../../support/lazy-require.js";
import { type AnyFunction, patch } from "../../support/patch.js";
import type { Grpc } from "./library.js";

export interface ServerHandler {
  func: AnyFunction;
  serialize(message: unknown): Buffer;
  deserialize(bytes: Buffer): unknown;
  path: string;
  type: "unary" | "serverStream" | "clientStream" | "bidi";
}

/** The link of a call's interceptor chain that touches the wire. */
export interface WireCall {
  handler: ServerHandler;
  metadata: Metadata;
  stream: NodeJS.EventEmitter & { closed: boolean; destroyed: boolean };
  sendMetadata(metadata: Metadata): void;
  sendStatus(status: Partial<StatusObject>): void;
  getDeadline(): number | Date;
}

interface PrivateServer {
  handlers: Map<string, ServerHandler>;
  interceptors: ServerInterceptor[];
  http2Servers: Map<object, unknown>;
  boundPorts: Map<string, unknown>;
  _runHandlerForCall(call: object, handler: ServerHandler): boolean;
  _retrieveHandler(path: string): ServerHandler | null;
}

function unsupported(part: string): Error {
  return new Error(
    `grpc-testkit does not know this version of @grpc/grpc-js: it has no ${part}. Use 1.13 or a later 1.x.`,
  );
}

export function isGrpcJsServer(value: unknown): value is Server {
  return typeof (value as Server | undefined)?.bindAsync === "function";
}

function privateServer(server: Server): PrivateServer {
  const parts = [
    "handlers",
    "interceptors",
    "http2Servers",
    "boundPorts",
    "createConnectionInjector",
    "_runHandlerForCall",
    "_retrieveHandler",
  ];
  const missing = parts.find((part) => !(part in server));
  if (missing) throw unsupported(`Server.${missing}`);
  return server as unknown as PrivateServer;
}

export function isBound(server: Server): boolean {
  const { boundPorts, http2Servers } = privateServer(server);
  return boundPorts.size > 0 || http2Servers.size > 0;
}

export function handlersOf(server: Server): ServerHandler[] {
  return [...privateServer(server).handlers.values()];
}

export interface ServerWatcher {
  /** A call has arrived. Gives the function to run in place of its handler's. */
  onCall(wire: WireCall): AnyFunction;
  onUnknownMethod(path: string): void;
}

/** Watches one server instance, until the returned function is called. */
export function watchServer(server: Server, watcher: ServerWatcher): () => void {
  const self = privateServer(server);
  const { interceptors } = self;
  // The chain is built and its handler started in one go, so one variable joins the two.
  let func: AnyFunction;
  const first: ServerInterceptor = (_method, call) => {
    func = watcher.onCall(call as unknown as WireCall);
    return call as never;
  };
  const { _runHandlerForCall: run, _retrieveHandler: retrieve } = self;
  self.interceptors = [first, ...interceptors];
  self._runHandlerForCall = (call, handler) => run.call(self, call, { ...handler, func });
  self._retrieveHandler = (path) =>
    retrieve.call(self, path) ?? (watcher.onUnknownMethod(path), null);
  return () => {
    self.interceptors = interceptors;
    Reflect.deleteProperty(self, "_runHandlerForCall");
    Reflect.deleteProperty(self, "_retrieveHandler");
  };
}

interface ChainLink {
  nextCall?: ChainLink;
  requester?: { sendMessage: unknown };
  responder?: { sendMessage: unknown };
}

/**
 * Whether an interceptor of this call gets to see, and so may rightly change, outgoing messages.
 */
export function interceptsMessages(grpc: Grpc, surfaceCall: object): boolean {
  let link = (surfaceCall as { call?: ChainLink }).call;
  for (; link?.nextCall; link = link.nextCall) {
    const Plain = link.requester ? grpc.InterceptingCall : grpc.ServerInterceptingCall;
    const plain = new Plain(undefined as never) as unknown as ChainLink;
    if (
      (link.requester ?? link.responder)?.sendMessage !==
      (plain.requester ?? plain.responder)!.sendMessage
    )
      return true;
  }
  // A hand-written link hides what it does.
  return link !== undefined && !("methodDefinition" in link) && !("handler" in link);
}

const IDLE = 0;
const TRANSIENT_FAILURE = 3;
const SHUTDOWN = 4;

interface Subchannel {
  backoffTimeout: { stop(): void; reset(): void };
  transitionToState(from: number[], to: number): boolean;
}

export interface Channel {
  target: { scheme?: string; path: string };
  connectivityState: number;
  callCount: number;
  currentResolutionError: unknown;
  subchannelPool: {
    pool: Record<string, { subchannel: Subchannel }[]>;
    unrefUnusedSubchannels(): void;
  };
  getTarget(): string;
  enterIdle(): void;
}

/** Calls `onUse` before any channel of this copy starts a call or is asked for its state. */
export function watchChannels(entryPath: string, onUse: (channel: Channel) => void): () => void {
  const { prototype } = requireHere(
    join(dirname(entryPath), "internal-channel.js"),
  ).InternalChannel;
  const undo = ["createCall", "getConnectivityState"].map((name) => {
    if (!prototype[name] || !prototype.enterIdle) throw unsupported("InternalChannel.enterIdle");
    return patch(
      prototype,
      name,
      (original) =>
        function (this: Channel, ...args) {
          onUse(this);
          return original.apply(this, args);
        },
    );
  });
  return () => undo.forEach((step) => step());
}

/** Makes a channel forget failed dials and look-ups, so that its next call dials at once. */
export function endBackOff(channel: Channel): void {
  if (channel.connectivityState === TRANSIENT_FAILURE) {
    channel.currentResolutionError = null;
    channel.enterIdle();
  }
  for (const { subchannel } of channel.subchannelPool.pool[channel.getTarget()] ?? []) {
    subchannel.backoffTimeout.stop();
    subchannel.backoffTimeout.reset();
    subchannel.transitionToState([TRANSIENT_FAILURE], IDLE);
  }
}

/**
 * Stops an unused channel from dialling and resolving in the background. Its next call wakes it.
 */
export function rest(channel: Channel): void {
  if (channel.connectivityState !== SHUTDOWN && channel.callCount === 0) channel.enterIdle();
  const { subchannelPool } = channel;
  subchannelPool.unrefUnusedSubchannels();
  // The shared pool never drops a target, and walks all of them whenever a channel closes.
  if (subchannelPool.pool[channel.getTarget()]?.length === 0)
    delete subchannelPool.pool[channel.getTarget()];
}
