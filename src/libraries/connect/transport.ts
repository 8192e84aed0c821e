import type { ConnectionOptions } from "node:tls";
import type { Transport } from "@connectrpc/connect";
import type { GrpcTransportOptions, Http2SessionManager } from "@connectrpc/connect-node";
import type { Scope } from "../../lifecycle/scope.js";
import { checkChoice } from "../../support/options.js";
import { allowHardCancel } from "./hard-cancel.js";
import { connectNode } from "./library.js";

export type ConnectOptions = Omit<
  GrpcTransportOptions,
  "baseUrl" | "sessionManager" | "nodeOptions" | "interceptors"
>;

export interface WireOptions extends ConnectOptions, Pick<GrpcTransportOptions, "interceptors"> {
  protocol: "grpc" | "grpc-web" | "connect";
}

const ignore = (): void => {};

/** One HTTP/2 connection to `url`, opened on first use and closed with `scope`. */
export function openSession(
  scope: Scope,
  url: string,
  nodeOptions: ConnectionOptions,
): Http2SessionManager {
  // No idle timer: `scope` closes the connection, and connect-node spins on jsdom's timers.
  const session = new (connectNode().Http2SessionManager)(
    url,
    { idleConnectionTimeoutMs: Infinity },
    nodeOptions as never,
  );
  const request = session.request.bind(session);
  session.request = async (method, path, headers, options) => {
    // Node 20 leaves the brackets off an IPv6 authority.
    if (url.includes("[")) headers[":authority"] = new URL(url).host;
    const stream = await request(method, path, headers, options);
    // Calls get a connection's errors through their streams. Connect stops listening when we abort.
    if (!stream.session!.listeners("error").includes(ignore)) stream.session!.on("error", ignore);
    allowHardCancel(stream);
    return stream;
  };
  scope.defer(() => session.abort());
  return session;
}

export function compressingWith(name: unknown): ConnectOptions {
  const isGzip = checkChoice("compression", name, ["gzip", "br"]) === "gzip";
  const { compressionGzip, compressionBrotli } = connectNode();
  return { sendCompression: isGzip ? compressionGzip : compressionBrotli, compressMinBytes: 0 };
}

export function wireTransport(
  baseUrl: string,
  sessionManager: Http2SessionManager,
  { protocol, ...options }: WireOptions,
): Transport {
  const { createGrpcTransport, createGrpcWebTransport, createConnectTransport } = connectNode();
  const create = {
    grpc: createGrpcTransport,
    "grpc-web": createGrpcWebTransport,
    connect: createConnectTransport,
  };
  return create[protocol]({ ...options, baseUrl, sessionManager, httpVersion: "2" } as never);
}
