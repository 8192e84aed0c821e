/** Shows the bytes of one HTTP exchange to a watcher, beneath whichever framework answers it. */
import type { OutgoingHttpHeaders } from "node:http";
import type { ServerHttp2Stream } from "node:http2";
import type { Readable } from "node:stream";
import { types } from "node:util";
import type { AnyFunction } from "../support/patch.js";
import { unreadIn } from "../support/unread.js";
import type { NodeRequest, NodeResponse } from "./http-server.js";

/** Observes an exchange without changing it. Each piece is valid only during the call that passes it. */
export interface ExchangeWatcher {
  requestData(piece: Uint8Array): void;
  requestEnd(): void;
  responseHead(status: number, headers: OutgoingHttpHeaders): void;
  responseData(piece: Uint8Array): void;
  /** The response is complete. */
  responseEnd(trailers: OutgoingHttpHeaders | undefined): void;
  /** The caller has gone, or the exchange is over. */
  closed(): void;
}

function before(target: object, name: string, look: AnyFunction): void {
  const original = Reflect.get(target, name) as AnyFunction;
  Reflect.set(target, name, (...args: unknown[]) => {
    look(...args);
    return original.apply(target, args);
  });
}

function watchRequest(body: Readable, watcher: ExchangeWatcher): void {
  // Frames that came with the headers may be there already.
  const { pieces, hasEnded } = unreadIn(body);
  for (const piece of pieces) watcher.requestData(piece);
  if (hasEnded) watcher.requestEnd();
  before(body, "push", (piece: Uint8Array | null) =>
    piece === null ? watcher.requestEnd() : watcher.requestData(piece),
  );
}

function showData(watcher: ExchangeWatcher, piece: unknown, encoding: unknown): void {
  if (types.isUint8Array(piece)) watcher.responseData(piece);
  else if (typeof piece === "string")
    watcher.responseData(
      Buffer.from(piece, typeof encoding === "string" ? (encoding as BufferEncoding) : "utf8"),
    );
}

/** Taps an HTTP/2 stream, which is all that a server such as grpc-js has. */
export function tapStream(stream: ServerHttp2Stream, watcher: ExchangeWatcher): void {
  let hasTrailers = false;
  // After a cancellation, the handler may still finish before the stream says that it has closed.
  const whileOpen =
    (look: AnyFunction): AnyFunction =>
    (...args) =>
      stream.closed || stream.destroyed ? watcher.closed() : look(...args);
  watchRequest(stream, watcher);
  before(
    stream,
    "respond",
    whileOpen((headers = {}, { endStream, waitForTrailers } = {}) => {
      hasTrailers = Boolean(waitForTrailers);
      watcher.responseHead(Number(headers[":status"] ?? 200), headers);
      if (endStream) watcher.responseEnd(undefined);
    }),
  );
  before(
    stream,
    "write",
    whileOpen((piece, encoding) => showData(watcher, piece, encoding)),
  );
  before(
    stream,
    "end",
    whileOpen((piece, encoding) => {
      showData(watcher, piece, encoding);
      if (!hasTrailers) watcher.responseEnd(undefined);
    }),
  );
  before(
    stream,
    "sendTrailers",
    whileOpen((trailers) => watcher.responseEnd(trailers)),
  );
  stream.once("close", () => watcher.closed());
}

/** Taps a request and its response: those of HTTP/1.1, or of the compatibility API of HTTP/2. */
export function tapResponse(
  request: NodeRequest,
  response: NodeResponse,
  watcher: ExchangeWatcher,
): void {
  let hasHead = false;
  let trailers: OutgoingHttpHeaders | undefined;
  const head = (status: number, given?: unknown): void => {
    if (hasHead) return;
    hasHead = true;
    const list = Array.isArray(given) ? given.flat() : undefined;
    const pairs = list?.flatMap((name, index) =>
      index % 2 === 0 ? [[name, list[index + 1]]] : [],
    );
    watcher.responseHead(status, {
      ...response.getHeaders(),
      ...(pairs ? Object.fromEntries(pairs) : given),
    });
  };
  const data = (piece: unknown, encoding: unknown): void => {
    head(response.statusCode);
    showData(watcher, piece, encoding);
  };
  watchRequest(request, watcher);
  before(response, "writeHead", (status, ...rest) =>
    head(
      status,
      rest.find((part) => typeof part === "object"),
    ),
  );
  before(response, "write", data);
  before(response, "addTrailers", (given) => (trailers = given));
  before(response, "end", (piece, encoding) => {
    data(piece, encoding);
    watcher.responseEnd(trailers);
  });
  response.once("close", () => watcher.closed());
}
