/** Gives a route to Connect in such a way that the log sees what its handler does. */
import type { Message } from "@bufbuild/protobuf";
import type { ConnectRouter, ConnectRouterOptions, Interceptor } from "@connectrpc/connect";
import type { RpcLog } from "../../calls/rpc-log.js";
import { statusError } from "../../libraries/connect/errors.js";
import { protocol } from "../../libraries/connect/library.js";
import { fullName } from "../../libraries/method.js";
import { DEADLINE_EXCEEDED, UNIMPLEMENTED } from "../../messages/status-codes.js";
import { mapIterable } from "../../support/iterables.js";
import {
  type CallTracking,
  interceptorsOf,
  observedHandler,
  type Route,
  strictOwnership,
  trackingIn,
} from "../routes.js";

/** The outermost interceptor. It sees what the wire cannot: the real error, and the sent objects. */
function observing(route: Route, log: RpcLog): Interceptor {
  return (next) => async (request) => {
    const { call } = trackingIn(request.contextValues)!;
    const ownership = strictOwnership(log, route);
    if (ownership) call.afterEnd = () => ownership.ended();
    const failed = (thrown: unknown): void => void log.noteThrown(call, thrown);
    const sent = (message: Message): Message => {
      ownership?.sent(message, false);
      return message;
    };
    try {
      if (route.method.opaque && request.header.get("content-type")?.includes("json"))
        throw statusError(UNIMPLEMENTED, "a mock of a grpc-js service speaks only binary protobuf");
      const response = await next(request);
      if (response.stream)
        return { ...response, message: mapIterable(response.message, sent, failed) };
      sent(response.message);
      return response;
    } catch (error) {
      failed(error);
      throw error;
    }
  };
}

/** The options of a Connect router for this one route. Each call's context values must come from `withTracking`. */
export function routerOptionsFor(
  route: Route,
  log: RpcLog,
): ConnectRouterOptions & { routes(router: ConnectRouter): void } {
  const own = interceptorsOf(route);
  const handler = observedHandler(route, log, own.length > 0);
  return {
    ...route.options,
    interceptors: [observing(route, log), ...own],
    routes: (router) => void router.rpc(route.method.desc, handler as never),
  };
}

/** Routes are registered at their first call, which a bad limit would otherwise crash. */
export function checkSizeLimits(routes: readonly Route[]): void {
  for (const { readMaxBytes, writeMaxBytes } of new Set(routes.map((route) => route.options)))
    protocol().validateReadWriteMaxBytes(readMaxBytes, writeMaxBytes, undefined);
}

/** The routes, by the path of their requests. */
export function routesByPath(routes: readonly Route[], prefix: string): Map<string, Route> {
  return new Map(routes.map((route) => [`${prefix}/${fullName(route.method)}`, route]));
}

/** Starts to track a call that Connect will answer. Connect's own timer tells the log if it is late. */
export function trackCall(call: CallTracking["call"]): CallTracking {
  const tracked: CallTracking = { call };
  call.isLate = () => tracked.context?.signal.reason?.code === DEADLINE_EXCEEDED;
  return tracked;
}
