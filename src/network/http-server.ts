import type { IncomingMessage, ServerResponse } from "node:http";
import type { Http2ServerRequest, Http2ServerResponse } from "node:http2";
import net from "node:net";
import type { TlsOptions } from "node:tls";
import { lazy } from "../support/lazy-require.js";
import { nodeHttp, nodeHttp2 } from "../support/node-modules.js";

export type NodeRequest = IncomingMessage | Http2ServerRequest;
export type NodeResponse = ServerResponse | Http2ServerResponse;

/** The start of the HTTP/2 preface. No HTTP/1 method starts so. */
const PREFACE = "PRI";

/** A server that speaks HTTP/1.1 and HTTP/2 at one address, with TLS or without. */
export function createHttpServer(
  handler: (request: NodeRequest, response: NodeResponse) => void,
  tls?: TlsOptions,
  /** Called with each Node server that is created for it. */
  onServer?: (server: net.Server) => void,
): net.Server {
  const made = (server: net.Server): net.Server => {
    onServer?.(server);
    return server;
  };
  if (tls) return made(nodeHttp2().createSecureServer({ ...tls, allowHTTP1: true }, handler));
  const version1 = lazy(() => made(nodeHttp().createServer(handler)));
  const version2 = lazy(() => made(nodeHttp2().createServer(handler)));

  return net.createServer({ noDelay: true }, (socket) => {
    let seen: Buffer = Buffer.alloc(0);
    // An error before the first bytes belongs to no call.
    const ignore = (): void => {};
    const sniff = (chunk: Buffer): void => {
      seen = seen.length === 0 ? chunk : Buffer.concat([seen, chunk]);
      if (seen.length < PREFACE.length) return;
      socket.off("data", sniff).pause().unshift(seen);
      if (seen.toString("latin1", 0, PREFACE.length) === PREFACE) {
        version2().emit("connection", socket);
      } else {
        socket.allowHalfOpen = true;
        version1().emit("connection", socket);
        socket.resume();
      }
    };
    socket.on("error", ignore).on("data", sniff);
  });
}
