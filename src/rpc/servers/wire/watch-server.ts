/** Every server's calls enter the log here, from the events of Node's own HTTP servers. */
import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from "node:http";
import type { ServerHttp2Stream } from "node:http2";
import type net from "node:net";
import type { RpcLog } from "../../../calls/rpc-log.js";
import type { RpcRecord } from "../../../calls/rpc-record.js";
import type { LoggedMethod } from "../../../libraries/method.js";
import type { NodeRequest, NodeResponse } from "../../../network/http-server.js";
import { type AnyFunction, patch } from "../../../support/patch.js";
import { CallWatcher } from "./call-watcher.js";
import { tapResponse, tapStream } from "../../../network/exchange-tap.js";

export interface IncomingRequest {
  httpMethod: string;
  /** Without the query. */
  path: string;
  query: string;
  headers: IncomingHttpHeaders;
}

export interface WatchOptions {
  log: RpcLog;
  /** `undefined` for a request that is not an RPC. */
  methodOf(arrival: IncomingRequest): LoggedMethod | undefined;
  /** Set for an application, which may answer with anything. */
  decodesResponses?: boolean;
  /** Hands on a request that is not an RPC. */
  other?(request: NodeRequest, response: NodeResponse, handle: () => boolean): boolean;
}

const CALL: unique symbol = Symbol.for("grpc-testkit.record");

/** The call that an HTTP/2 stream, or any request, belongs to. */
export function callOf(requestOrStream: object): RpcRecord | undefined {
  return (
    ("stream" in requestOrStream ? requestOrStream.stream : requestOrStream) as {
      [CALL]?: RpcRecord;
    }
  )[CALL];
}

/** Returns a function to stop watching. */
export function watchHttpServer(
  server: net.Server,
  { log, methodOf, other, decodesResponses = false }: WatchOptions,
): () => void {
  const begin = (
    requestOrStream: ServerHttp2Stream | IncomingMessage,
    httpMethod: string,
    target: string,
    headers: IncomingHttpHeaders,
  ): [RpcRecord, CallWatcher] | undefined => {
    const [path = "", query = ""] = target.split(/\?(.*)/s);
    const method = methodOf({ httpMethod, path, query, headers });
    if (!method) return undefined;
    const call = log.begin(method, { ...headers });
    Reflect.set(requestOrStream, CALL, call);
    call.handlerRun.bindListeners(requestOrStream);
    const inQuery = httpMethod === "GET" ? new URLSearchParams(query) : undefined;
    return [call, new CallWatcher(call, headers, inQuery, log.limits.maxBytes, decodesResponses)];
  };

  const onStream = (
    handle: () => boolean,
    stream: ServerHttp2Stream,
    headers: IncomingHttpHeaders,
  ): boolean => {
    const [call, watcher] =
      begin(stream, String(headers[":method"]), String(headers[":path"]), headers) ?? [];
    if (!call) return handle();
    tapStream(stream, watcher!);
    return call.handlerRun.run(handle);
  };
  const onRequest = (
    handle: () => boolean,
    request: IncomingMessage,
    response: ServerResponse,
  ): boolean => {
    if (callOf(request)) return handle();
    if (request.httpVersionMajor === 1) log.connections.addHttp1Exchange(request, response);
    const [call, watcher] =
      (request.httpVersionMajor === 1 &&
        begin(request, request.method!, request.url!, request.headers)) ||
      [];
    if (!call) return other ? other(request, response, handle) : handle();
    tapResponse(request, response, watcher!);
    return call.handlerRun.run(handle);
  };

  return patch(
    server,
    "emit",
    (emit: AnyFunction) =>
      function (event: string, ...args) {
        const [first, second] = args;
        const handle = (): boolean => emit.call(this, event, ...args);
        if (event === "session") log.connections.addSession(first);
        if (event === "stream") return onStream(handle, first, second);
        return event === "request" ? onRequest(handle, first, second) : handle();
      },
  );
}
