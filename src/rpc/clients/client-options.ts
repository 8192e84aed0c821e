import type { ConnectionOptions } from "node:tls";
import type { Interceptor } from "@connectrpc/connect";
import type { ConnectTransportOptions } from "../../libraries/connect/transport.js";
import type { MetadataInit } from "../../messages/metadata.js";

/** The options of `client()` and `transport()`. Connect's own transport options are among them. */
export interface ClientOptions extends ConnectTransportOptions {
  /** Sent with every call. A call's own headers win. */
  headers?: MetadataInit;
  /** Connect interceptors for this client's calls. */
  interceptors?: Interceptor[];
  /** The protocol that the client speaks. Default `"grpc"`. */
  protocol?: "grpc" | "grpc-web" | "connect";
  /** Default `"2"`, unless a launched server speaks only HTTP/1.1. With `"1.1"`, the protocol is Connect's by default. */
  httpVersion?: "1.1" | "2";
  /** Compresses every request. Short for `sendCompression` with `compressMinBytes: 0`. */
  compression?: "gzip" | "br";
  /**
   * TLS options that are added to the defaults, which trust the server's own certificate. Give
   * `key` and `cert` for mutual TLS.
   */
  tls?: ConnectionOptions;
}

export const CLIENT_OPTIONS: readonly string[] = [
  "headers",
  "interceptors",
  "protocol",
  "httpVersion",
  "compression",
  "tls",
  "sendCompression",
  "acceptCompression",
  "compressMinBytes",
  "readMaxBytes",
  "writeMaxBytes",
  "defaultTimeoutMs",
  "useBinaryFormat",
  "binaryOptions",
  "jsonOptions",
];
