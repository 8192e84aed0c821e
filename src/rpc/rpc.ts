import type { EachFaultOptions } from "../explore/faults/each-fault.js";
import type { Fault } from "../explore/faults/fault-run.js";
import { type Http, httpIn } from "../http/http.js";
import type { Service } from "../libraries/service-types.js";
import { mustAwait } from "../lifecycle/must-await.js";
import { type Closable, Scope } from "../lifecycle/scope.js";
import { blamingCaller, callSite } from "../support/call-site.js";
import { badArgument } from "../support/options.js";
import { DrivenStream, type OpenStream } from "./clients/open-stream.js";
import { connectTo, type Remote, type RemoteOptions } from "./clients/remote.js";
import type { RpcMock } from "./mocks/types.js";
import type { MockOptions, ReplayOptions } from "./replay/replay.js";
import type { LaunchedServer, LaunchOptions } from "./servers/launch.js";
import { type GrpcServer, type Routes, type RpcServer, serve } from "./servers/serve.js";
import type { RoutesOptions, ServerOptions } from "./servers/server-options.js";

type RequestOf<Call> = "~sends" extends keyof Call
  ? NonNullable<Call["~sends"]> extends (message: infer Request) => void
    ? Request
    : any
  : any;

type Opened<Call> = 0 extends 1 & Call
  ? OpenStream<any, any, any>
  : Call extends AsyncIterable<infer Response>
    ? OpenStream<RequestOf<Call>, Response, Response[]>
    : OpenStream<RequestOf<Call>, Awaited<Call>, Awaited<Call>>;

/** The third argument of the body of `rpc.eachFault`. */
export interface FaultContext {
  /** A fresh `http`, whose mocks get faults too. */
  http: Http;
  /** This run's faults: none in the first run, and up to two with `depth: 2`. */
  faults: readonly Fault[];
}

/** Runs, mocks and calls gRPC and Connect services. */
export interface Rpc extends Closable {
  /** Runs Connect routes as a real server. */
  serve(routes: Routes, options?: RoutesOptions): Promise<RpcServer>;
  /** Runs a grpc-js `Server` that is not bound yet. */
  serve(server: GrpcServer | Routes, options?: ServerOptions): Promise<RpcServer>;
  /** Runs start-up code that calls `listen()` or `bindAsync()` itself. */
  launch<App>(boot: () => App, options?: LaunchOptions): Promise<LaunchedServer<Awaited<App>>>;
  /** A server that answers from stubs. */
  mock<const S extends Service | readonly Service[]>(
    service: S,
    options?: MockOptions,
  ): Promise<RpcMock<S>>;
  /** A mock that answers from a recording where no stub matches, and makes that recording from an `upstream`. */
  replay<const S extends Service | readonly Service[]>(
    service: S,
    options?: ReplayOptions,
  ): Promise<RpcMock<S>>;
  /** Runs `body` with no fault, and then once for each fault of each call that reached a mock. */
  eachFault(
    body: (rpc: Rpc, fault: Fault | undefined, run: FaultContext) => unknown,
    options?: EachFaultOptions,
  ): Promise<{ runs: number }>;
  /** A server that already runs, at `host:port` or a URL. */
  connect(address: string, options?: RemoteOptions): Remote;
  /**
   * Drives a client or bidirectional stream step by step:
   * `rpc.open((requests) => client.chat(requests))`.
   */
  open<Call extends AsyncIterable<unknown> | PromiseLike<unknown>>(
    start: (requests: AsyncIterable<never>, options: { signal: AbortSignal }) => Call,
  ): Opened<Call>;
}

/** What the `rpc` fixture is. Close it when you are done. */
export function createRpc(): Rpc {
  return rpcIn(new Scope("rpc"));
}

function rpcIn(scope: Scope): Rpc {
  return {
    serve: (source: unknown, options?: RoutesOptions) =>
      blamingCaller((site) => scope.build("server", (own) => serve(own, site, source, options))),
    launch: (boot, options) =>
      blamingCaller((site) =>
        scope.build("application", async (own) =>
          (await import("./servers/launch.js")).launch(own, site, boot, options),
        ),
      ) as never,
    mock: (services, options) =>
      blamingCaller((site) =>
        scope.build("mock", async (own) =>
          options?.upstream === undefined
            ? (await import("./mocks/mock.js")).mock(own, site, services, options)
            : (await import("./replay/replay.js")).mockWithUpstream(own, site, services, options),
        ),
      ) as never,
    replay: (services, options) =>
      blamingCaller((site) =>
        scope.build("mock", async (own) =>
          (await import("./replay/replay.js")).replay(own, site, services, options),
        ),
      ) as never,
    eachFault(body, options) {
      if (typeof body !== "function")
        throw badArgument("The first argument of rpc.eachFault()", "a function", body);
      const running = blamingCaller(async (site) => {
        const { eachFault } = await import("../explore/faults/each-fault.js");
        return eachFault(
          scope,
          site,
          (own, faults) =>
            body(rpcIn(own), faults[0], { http: httpIn(new Scope("http", own)), faults }),
          options,
        );
      });
      return mustAwait("rpc.eachFault()", callSite(), running);
    },
    connect: (address, options) => connectTo(scope, address, options),
    open: (start) => new DrivenStream(new Scope("stream", scope), start as never) as never,
    ...scope.closable(),
  };
}
