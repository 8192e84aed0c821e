import type { DescMethod } from "@bufbuild/protobuf";
import type {
  ConnectRouter,
  ConnectRouterOptions,
  ContextValues,
  HandlerContext,
  Interceptor,
} from "@connectrpc/connect";
import { OwnershipCheck } from "../calls/ownership.js";
import type { RpcLog } from "../calls/rpc-log.js";
import type { RpcRecord } from "../calls/rpc-record.js";
import { connect } from "../libraries/connect/library.js";
import { withDecodedMessages } from "../libraries/connect/opaque.js";
import { fullName, type RpcMethod } from "../libraries/method.js";
import { protobuf, refuseOldConnect } from "../libraries/protobuf-es.js";
import { connectMethod } from "../libraries/service.js";
import { isAsyncIterable, mapIterable } from "../support/iterables.js";
import { isThenable } from "../support/thenable.js";

export type Handler = (input: any, context: HandlerContext) => any;

export interface Route {
  method: RpcMethod;
  handler: Handler;
  /** The server's options, with those of this route on top. */
  options: ConnectRouterOptions;
  isMock?: boolean;
}

/** What we attach to each call that Connect handles. */
export interface CallTracking {
  call: RpcRecord;
  /** Set once the handler is reached. */
  context?: HandlerContext;
  /** Sends the response's headers now, where Connect would wait for the first message. Unset on `direct`. */
  sendHeaders?(): void;
  /** Resets the stream with REFUSED_STREAM, and throws if the call is not on HTTP/2. Unset on `direct`. */
  refuse?(): void;
}

/** What Connect's client says of a refused stream, with the code INTERNAL. */
export const REFUSED_MESSAGE = "Stream closed with error code NGHTTP2_REFUSED_STREAM";

const TRACKED = {
  id: Symbol("grpc-testkit call"),
  defaultValue: undefined as CallTracking | undefined,
};

export const trackingIn = (values: ContextValues): CallTracking | undefined => values.get(TRACKED);

/** Adds our value without writing to the user's, which their calls may share. */
export function withTracking(
  tracked: CallTracking,
  base: ContextValues = connect().createContextValues(),
): ContextValues {
  const values: ContextValues = {
    get: (key) => (key.id === TRACKED.id ? (tracked as never) : base.get(key)),
    set(key, value) {
      base.set(key, value);
      return values;
    },
    delete(key) {
      base.delete(key);
      return values;
    },
  };
  return values;
}

/** Runs the user's routes function, and collects what it registers. */
export async function collectRoutes(
  register: (router: ConnectRouter) => unknown,
  shared: ConnectRouterOptions,
): Promise<Route[]> {
  const routes: Route[] = [];
  const add = (desc: DescMethod, handler: Handler, own: object | undefined): void =>
    void routes.push({
      method: connectMethod(desc),
      handler,
      options: own ? { ...shared, ...own } : shared,
    });
  const router: ConnectRouter = {
    handlers: [],
    service(service, implementation, own) {
      refuseOldConnect(service);
      const { methods } = connect().createServiceImplSpec(service, implementation);
      for (const { method, impl } of Object.values<{ method: DescMethod; impl: Handler }>(methods))
        add(method, impl, own);
      return router;
    },
    rpc(method, implementation, own) {
      refuseOldConnect(method);
      add(method, implementation, own);
      return router;
    },
  };
  await register(router);
  return routes;
}

/** Wraps a route's handler to log what it throws, before an interceptor of the user's can turn it into a status. */
export function observedHandler({ handler }: Route, log: RpcLog, watchStreams: boolean): Handler {
  return (input, context) => {
    const tracked = trackingIn(context.values);
    if (!tracked) return handler(input, context);
    tracked.context = context;
    const note = (error: unknown): void => void log.noteThrown(tracked.call, error);
    const rethrow = (error: unknown): never => {
      note(error);
      throw error;
    };
    try {
      const result: unknown = handler(input, context);
      if (isAsyncIterable(result))
        return watchStreams ? mapIterable(result, (item) => item, note) : result;
      return isThenable(result) ? result.then(undefined, rethrow) : result;
    } catch (error) {
      return rethrow(error);
    }
  };
}

export function interceptorsOf({ method, options }: Route): Interceptor[] {
  return withDecodedMessages(method, options.interceptors ?? []);
}

/** Connect serializes a message at once, so only strict ownership has anything to watch. */
export function strictOwnership(log: RpcLog, { method }: Route): OwnershipCheck | undefined {
  if (log.checks.ownership !== "strict") return undefined;
  return new OwnershipCheck(log, fullName(method), "Response", (message) =>
    protobuf().toBinary(method.desc.output, message),
  );
}

/** A function that registers Connect routes, as Connect's own adapters take it. */
export type Routes = (router: ConnectRouter) => unknown;
