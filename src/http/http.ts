import type { RequestListener } from "node:http";
import { logLiveIfAsked } from "../calls/live-log.js";
import { closableWithTranscript } from "../calls/transcript.js";
import { type Closable, Scope } from "../lifecycle/scope.js";
import { withCallerStack } from "../support/call-site.js";
import type { HttpOptions, HttpServer, HttpSetup } from "./host.js";
import type { JsonRpcMock } from "./json-rpc.js";
import type { HttpCall } from "./logged-request.js";
import type { HttpMock } from "./mock.js";

/** Runs and mocks HTTP and JSON-RPC servers. */
export interface Http extends Closable {
  /**
   * Starts an HTTP server that answers from stubs.
   *
   * @example
   * ```ts
   * const api = await http.mock();
   * api.on("GET /users/:id").reply(200, ({ params }) => ({ id: params.id }));
   * await fetch(`${api.url}/users/1`);
   * ```
   */
  mock(options?: HttpOptions): Promise<HttpMock>;
  /** Starts a JSON-RPC 2.0 server that answers from stubs. */
  jsonRpc(options?: HttpOptions): Promise<JsonRpcMock>;
  /** Runs a request listener, such as an Express app, with its calls logged. */
  serve(listener: RequestListener, options?: HttpOptions): Promise<HttpServer<HttpCall>>;
}

/** Creates an `http` outside the fixtures. Close it when you are done. */
export function createHttp(): Http {
  return httpIn(logLiveIfAsked(new Scope("http")));
}

export function httpIn(scope: Scope): Http {
  const start = <T>(
    where: string,
    options: HttpOptions | undefined,
    make: (servers: typeof import("./servers.js"), setup: HttpSetup) => Promise<T>,
  ): Promise<T> =>
    withCallerStack((site) =>
      scope.build("server", async (own) => {
        const servers = await import("./servers.js");
        return make(servers, servers.setUp(where, own, site, options));
      }),
    );
  return {
    mock: (options) => start("http.mock()", options, (servers, setup) => servers.mockHttp(setup)),
    jsonRpc: (options) =>
      start("http.jsonRpc()", options, (servers, setup) => servers.mockJsonRpc(setup)),
    serve: (listener, options) =>
      start("http.serve()", options, (servers, setup) => servers.serveHttp(setup, listener)),
    ...closableWithTranscript(scope),
  };
}
