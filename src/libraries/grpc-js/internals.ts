/**
 * The private parts of grpc-js that the kit uses. It has no public way to watch a finished `Server`,
 * to end a client's back-off, or to tell when a message is serialized.
 */
import type net from "node:net";
import type { Server, ServerInterceptor, StatusObject } from "@grpc/grpc-js";
import { kitError } from "../../support/errors.js";
import { type AnyFunction, patch, undoAll } from "../../support/patch.js";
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
  stream: object;
  sendStatus(status: Partial<StatusObject>): void;
}

interface PrivateServer {
  handlers: Map<string, ServerHandler>;
  interceptors: ServerInterceptor[];
  http2Servers: Map<net.Server, unknown>;
  boundPorts: Map<string, unknown>;
  _runHandlerForCall(call: object, handler: ServerHandler): boolean;
}

function unsupported(part: string): Error {
  return kitError(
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
    "trace",
  ];
  const missing = parts.find((part) => !(part in server));
  if (missing) throw unsupported(`Server.${missing}`);
  return server as unknown as PrivateServer;
}

export function isBound(server: Server): boolean {
  const { boundPorts, http2Servers } = privateServer(server);
  return boundPorts.size > 0 || http2Servers.size > 0;
}

export function handlersOf(server: Server): ReadonlyMap<string, ServerHandler> {
  return (server as unknown as PrivateServer).handlers;
}

export function httpServersOf(server: Server): net.Server[] {
  return [...privateServer(server).http2Servers.keys()];
}

/** Calls `onServer` for each `Server` of this copy that has just started to listen, and at other times. */
export function watchForServers(grpc: Grpc, onServer: (server: Server) => void): () => void {
  return patch(
    grpc.Server.prototype,
    "trace",
    (original) =>
      function (this: Server, ...args) {
        onServer(this);
        return original.apply(this, args);
      },
  );
}

/** `onCall` may return a function to run in place of the handler's. Returns a function to stop. */
export function wrapHandlers(
  server: Server,
  onCall: (wire: WireCall) => AnyFunction | undefined,
): () => void {
  const self = privateServer(server);
  const { interceptors } = self;
  // The chain is built and its handler started in one go, so one variable can pass the function between them.
  let func: AnyFunction | undefined;
  const first: ServerInterceptor = (_method, call) => {
    func = onCall(call as unknown as WireCall);
    return call as never;
  };
  self.interceptors = [first, ...interceptors];
  const undo = patch(
    self,
    "_runHandlerForCall",
    (run) => (call, handler) => run.call(self, call, func ? { ...handler, func } : handler),
  );
  return () => {
    self.interceptors = interceptors;
    undo();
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
  resolvingLoadBalancer: { exitIdle(): void };
  getTarget(): string;
  enterIdle(): void;
}

interface ChannelListener {
  /** Runs before a channel starts a call or is asked for its state. */
  onUse(channel: Channel): void;
  /** A call has passed its interceptors. Returns what to run at its end. */
  onStart(channel: Channel, path: string): () => void;
}

/** Watches every channel of this copy of grpc-js. */
export function watchChannels(channelModule: any, { onUse, onStart }: ChannelListener): () => void {
  const prototype = channelModule?.InternalChannel?.prototype ?? {};
  const undo = ["createCall", "getConnectivityState"].map((name) => {
    if (!prototype[name] || !prototype.enterIdle) throw unsupported("InternalChannel.enterIdle");
    return patch(
      prototype,
      name,
      (original) =>
        function (this: Channel, ...args) {
          onUse(this);
          const result = original.apply(this, args);
          if (name !== "createCall") return result;
          if (!result.addStatusWatcher) throw unsupported("ResolvingCall.addStatusWatcher");
          const { start } = result;
          result.start = (...given: unknown[]) => {
            result.addStatusWatcher(onStart(this, args[0]));
            return start.apply(result, given);
          };
          return result;
        },
    );
  });
  return undoAll(undo);
}

/** Makes a channel forget failed dials and look-ups, so that its next call dials at once. */
export function endBackOff(channel: Channel): void {
  const hasFailed = channel.connectivityState === TRANSIENT_FAILURE;
  if (hasFailed) {
    channel.currentResolutionError = null;
    channel.enterIdle();
  }
  for (const { subchannel } of channel.subchannelPool.pool[channel.getTarget()] ?? []) {
    subchannel.backoffTimeout.stop();
    subchannel.backoffTimeout.reset();
    subchannel.transitionToState([TRANSIENT_FAILURE], IDLE);
  }
  // Calls that wait for it to be ready would not wake it.
  if (hasFailed && channel.callCount > 0) channel.resolvingLoadBalancer.exitIdle();
}

/**
 * Stops an unused channel from dialling and resolving in the background. Its next call wakes it.
 */
export function makeIdle(channel: Channel): void {
  if (channel.connectivityState !== SHUTDOWN && channel.callCount === 0) channel.enterIdle();
  const { subchannelPool } = channel;
  subchannelPool.unrefUnusedSubchannels();
  // The shared pool never drops a target, and walks all of them whenever a channel closes.
  if (subchannelPool.pool[channel.getTarget()]?.length === 0)
    delete subchannelPool.pool[channel.getTarget()];
}
