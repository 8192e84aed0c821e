import type { RequestOptions } from "node:http";
import type { ConnectionOptions } from "node:tls";
import type { Transport } from "@connectrpc/connect";
import type { GrpcTransportOptions, Http2SessionManager } from "@connectrpc/connect-node";
import type { Scope } from "../../lifecycle/scope.js";
import { nodeHttp, nodeHttps } from "../../support/node-modules.js";
import { checkChoice } from "../../support/options.js";
import { allowHardCancel } from "./hard-cancel.js";
import { connectNode } from "./library.js";

/** Connect's own transport options, without those that the kit sets. */
export type ConnectTransportOptions = Omit<
  GrpcTransportOptions,
  "baseUrl" | "sessionManager" | "nodeOptions" | "interceptors"
>;

export interface WireOptions
  extends ConnectTransportOptions, Pick<GrpcTransportOptions, "interceptors"> {
  protocol: "grpc" | "grpc-web" | "connect";
}

const ignore = (): void => {};

/** What a transport sends its calls over, in the terms of connect-node's options. */
export type Connection =
  | { httpVersion: "2"; sessionManager: Http2SessionManager }
  | { httpVersion: "1.1"; nodeOptions: RequestOptions };

/** HTTP/1.1 connections to `url`, closed with `scope`. */
export function openAgent(
  scope: Scope,
  url: string,
  { path, ...tls }: ConnectionOptions,
): Connection {
  const agent = new (url.startsWith("https:") ? nodeHttps() : nodeHttp()).Agent({
    ...tls,
    keepAlive: true,
  });
  scope.defer(() => agent.destroy());
  return { httpVersion: "1.1", nodeOptions: { agent, socketPath: path } };
}

const OTHER_VERSION = /^(?:ERR_HTTP2_ERROR|ERR_SSL_TLSV1_ALERT_NO_APPLICATION_PROTOCOL)$/;

/** One HTTP/2 connection to `url`, opened on first use and closed with `scope`. */
export function openSession(scope: Scope, url: string, nodeOptions: ConnectionOptions): Connection {
  // No idle timer: `scope` closes the connection, and connect-node spins on jsdom's timers.
  const session = new (connectNode().Http2SessionManager)(
    url,
    { idleConnectionTimeoutMs: Infinity },
    nodeOptions as never,
  );
  const request = session.request.bind(session);
  // A server that speaks only HTTP/1.1 causes nothing clearer than "Protocol error".
  const nameOtherVersion = (error: Error): void => {
    const { code } = (error.cause ?? error) as NodeJS.ErrnoException;
    if (!OTHER_VERSION.test(code ?? "") || error.message.includes("httpVersion")) return;
    error.message += `. If ${url} speaks only HTTP/1.1, give the client httpVersion: "1.1".`;
  };
  const explain = (error: Error): never => {
    nameOtherVersion(error);
    throw error;
  };
  session.request = async (method, path, headers, options) => {
    // Node 20 leaves the brackets off an IPv6 authority.
    if (url.includes("[")) headers[":authority"] = new URL(url).host;
    const stream = await request(method, path, headers, options).catch(explain);
    stream.prependOnceListener("error", nameOtherVersion);
    // Calls get a connection's errors through their streams. Connect stops listening when we abort.
    if (!stream.session!.listeners("error").includes(ignore)) stream.session!.on("error", ignore);
    allowHardCancel(stream);
    return stream;
  };
  scope.defer(() => session.abort());
  return { httpVersion: "2", sessionManager: session };
}

export function compressingWith(name: unknown): ConnectTransportOptions {
  const isGzip = checkChoice("compression", name, ["gzip", "br"]) === "gzip";
  const { compressionGzip, compressionBrotli } = connectNode();
  return { sendCompression: isGzip ? compressionGzip : compressionBrotli, compressMinBytes: 0 };
}

export function wireTransport(
  baseUrl: string,
  connection: Connection,
  { protocol, ...options }: WireOptions,
): Transport {
  const { createGrpcTransport, createGrpcWebTransport, createConnectTransport } = connectNode();
  const create = {
    grpc: createGrpcTransport,
    "grpc-web": createGrpcWebTransport,
    connect: createConnectTransport,
  };
  return create[protocol]({ ...options, baseUrl, ...connection } as never);
}
