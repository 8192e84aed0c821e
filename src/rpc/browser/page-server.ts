/** Answers requests with Connect's own handlers, inside a page, and logs each call. */
import { type ConnectRouterOptions, createConnectRouter } from "@connectrpc/connect";
import { type UniversalHandler, uResponseNotFound } from "@connectrpc/connect/protocol";
import { type RpcLog, unknownMethod } from "../../calls/rpc-log.js";
import { fullName, streamsResponses } from "../../libraries/method.js";
import type { Traffic } from "../../lifecycle/arrivals.js";
import { currentHandlerRun } from "../../lifecycle/failed-expects.js";
import { asError, pointAt } from "../../support/call-site.js";
import { isAsyncIterable } from "../../support/iterables.js";
import { memoize } from "../../support/memoize.js";
import { needsNode } from "../../support/needs-node.js";
import { inMicrotask, setImmediate } from "../../support/real-clock.js";
import { type Handler, type Route, trackingIn, withTracking } from "../routes.js";
import {
  checkSizeLimits,
  routerOptionsFor,
  routesByPath,
  trackCall,
} from "../servers/logged-route.js";
import { CallWatcher } from "../servers/wire/call-watcher.js";
import { type Answer, Exchange, type PageRequest, type PageResponse } from "./exchange.js";

export interface PageServerOptions {
  prefix: string;
  bufferSize: number;
  onUnknown?(path: string): void;
}

/** A page's async context does not follow Connect's own steps, so it is entered right at the handler. */
function inHandlerRun({ handler, method }: Route): Handler {
  return (input, context) => {
    const { handlerRun } = trackingIn(context.values)!.call;
    const result: unknown = handlerRun.run(() => handler(input, context));
    if (!streamsResponses(method.kind) || !isAsyncIterable(result)) return result;
    const inner = result[Symbol.asyncIterator]();
    const outer: AsyncIterator<unknown> = {
      next: () => handlerRun.run(() => inner.next()),
      return: inner.return && ((value) => handlerRun.run(() => inner.return!(value))),
      throw: inner.throw && ((error) => handlerRun.run(() => inner.throw!(error))),
    };
    return { [Symbol.asyncIterator]: () => outer };
  };
}

export class PageServer {
  isAccepting = true;
  /** The requests that `fetch` is still reading. */
  expected = 0;
  readonly traffic: Traffic = {
    progress: () => this.received,
    isExpecting: () => this.expected > 0,
  };
  private received = 0;
  private readonly routes: Map<string, Route>;
  private readonly open = new Set<Exchange>();

  constructor(
    routes: readonly Route[],
    readonly log: RpcLog,
    private readonly options: PageServerOptions,
  ) {
    checkSizeLimits(routes);
    this.routes = routesByPath(routes, options.prefix);
  }

  /** The full name of the method at this path, if there is one. */
  methodAt(path: string): string | undefined {
    const route = this.routes.get(path);
    return route && fullName(route.method);
  }

  /** As over a network, the request arrives in a later task. */
  send(request: PageRequest): Promise<PageResponse> {
    const sender = currentHandlerRun();
    const exchange: Exchange = new Exchange(request, this.options.bufferSize, () =>
      inMicrotask(() => this.open.delete(exchange)),
    );
    // One that was sent before `drain()` is still answered.
    if (this.isAccepting) this.open.add(exchange);
    else exchange.cut();
    setImmediate(() => {
      if (exchange.isOver) return;
      this.received++;
      // The report reads the sender from the context in which a call arrives.
      const answer = sender ? sender.run(() => this.receive(exchange)) : this.receive(exchange);
      exchange
        .run(answer)
        .catch((error: unknown) => this.log.scope.fail(pointAt(this.log.site, asError(error))));
    });
    return exchange.response;
  }

  stop(): void {
    this.isAccepting = false;
    this.log.serverStopped();
    for (const exchange of this.open) exchange.cut();
  }

  private readonly handlerOf = memoize((route: Route): UniversalHandler => {
    const { routes: register, ...options } = routerOptionsFor(
      { ...route, handler: inHandlerRun(route) },
      this.log,
    );
    const router = createConnectRouter(options as ConnectRouterOptions);
    register(router);
    return router.handlers[0]!;
  });

  /** Logs the call, and returns what answers it. */
  private receive(exchange: Exchange): Answer {
    const { log } = this;
    const { method, url, header } = exchange.request;
    const { pathname, searchParams } = new URL(url);
    const route = this.routes.get(pathname);
    const notFound: Answer = async () => uResponseNotFound;
    if (!route && method !== "POST") return notFound;

    const headers = Object.fromEntries(header);
    const call = log.begin(route?.method ?? unknownMethod(pathname), headers);
    const query = method === "GET" ? searchParams : undefined;
    exchange.watcher = new CallWatcher(call, headers, query, log.limits.maxBytes, false);
    if (!route) {
      this.options.onUnknown?.(pathname);
      return notFound;
    }
    const tracked = trackCall(call);
    tracked.sendHeaders = () => exchange.sendHead(200, tracked.context!.responseHeader);
    tracked.refuse = () => {
      throw needsNode("refuse()");
    };
    return (request) =>
      call.handlerRun.run(() =>
        this.handlerOf(route)({ ...request, contextValues: withTracking(tracked) }),
      );
  }
}
