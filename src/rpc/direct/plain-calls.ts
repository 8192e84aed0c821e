import type { DescMethod, Message } from "@bufbuild/protobuf";
import type { ConnectRouterOptions, Transport } from "@connectrpc/connect";
import { connectNode, grpcProtocol, protocol } from "../../libraries/connect/library.js";
import type { WireOptions } from "../../libraries/connect/transport.js";

export interface Serializers {
  request: { serialize(message: Message): Uint8Array; parse(bytes: Uint8Array): Message };
  response: Serializers["request"];
}

/** Connect's own serializers, with its size limits and their wording. */
export function serializersOf(method: DescMethod, options: ConnectRouterOptions): Serializers {
  const { createMethodSerializationLookup, validateReadWriteMaxBytes } = protocol();
  const limits = validateReadWriteMaxBytes(options.readMaxBytes, options.writeMaxBytes, undefined);
  const lookup = createMethodSerializationLookup(method, options.binaryOptions, undefined, limits);
  return { request: lookup.getI(true), response: lookup.getO(true) };
}

const PLAIN_OPTIONS = new Set([
  "protocol",
  "interceptors",
  "readMaxBytes",
  "writeMaxBytes",
  "binaryOptions",
  "defaultTimeoutMs",
]);

/** Binary gRPC with uncompressed requests. */
export function isPlainGrpc(options: WireOptions): boolean {
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  return options.protocol === "grpc" && given.every(([key]) => PLAIN_OPTIONS.has(key));
}

/** Starts plain calls as Connect's gRPC transport does. */
export class PlainCalls {
  readonly accepted = [connectNode().compressionGzip, connectNode().compressionBrotli];
  private readonly cache = new Map<DescMethod, Serializers>();

  constructor(private readonly options: WireOptions) {}

  serializers(method: DescMethod): Serializers {
    if (!this.cache.has(method)) this.cache.set(method, serializersOf(method, this.options));
    return this.cache.get(method)!;
  }

  timeoutOf(given: number | undefined): number | undefined {
    return given === undefined ? this.options.defaultTimeoutMs : given <= 0 ? undefined : given;
  }

  header(timeoutMs: number | undefined, own: Parameters<Transport["unary"]>[3]): Headers {
    return grpcProtocol().requestHeaderWithCompression(true, timeoutMs, own, this.accepted, null);
  }
}
