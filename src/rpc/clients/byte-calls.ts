/** Calls whose messages stay bytes, for code that passes them on or makes them itself. */
import type { ConnectError } from "@connectrpc/connect";
import { connect } from "../../libraries/connect/library.js";
import { opaqueDesc, unwrapBytes, wrapBytes } from "../../libraries/connect/opaque.js";
import type { MethodKind } from "../../libraries/service-types.js";
import { OK } from "../../messages/status-codes.js";
import { mapIterable } from "../../support/iterables.js";
import { memoize } from "../../support/memoize.js";
import type { RawTransport } from "./raw-transport.js";

export type HeaderPairs = [name: string, value: string][];

export interface CallEnd {
  code: number;
  message: string;
  details: { type: string; value: Uint8Array }[];
  trailers: HeaderPairs;
  /** False if the client made this status up, as when nobody answered. */
  isFromServer: boolean;
}

export interface ByteCall {
  method: { service: string; name: string; kind: MethodKind };
  metadata: HeaderPairs;
  requests: AsyncIterable<Uint8Array>;
  signal: AbortSignal;
  timeoutMs?: number;
  onHeaders?(headers: HeaderPairs): void;
}

/** A method's descriptor, and the same as a streaming one. Only for a stream does Connect separate a failed call's headers from its trailers. */
const descsOf = memoize(({ service, name, kind }: ByteCall["method"]) =>
  [kind, kind === "unary" ? "server_streaming" : kind].map((each) =>
    opaqueDesc(service, name, name, each as MethodKind),
  ),
);

function endOf(thrown: unknown, header = new Headers(), trailer = new Headers()): CallEnd {
  const { code, rawMessage, details, metadata } = connect().ConnectError.from(
    thrown,
  ) as ConnectError;
  // Connect mixes the headers into an error's metadata.
  const own = [...metadata].filter(([name]) => !header.has(name) && !trailer.has(name));
  return {
    code,
    message: rawMessage,
    details: details.flatMap((detail) =>
      "type" in detail ? [{ type: detail.type, value: detail.value }] : [],
    ),
    trailers: [...trailer, ...own],
    isFromServer:
      metadata.has("grpc-status") ||
      /^application\/(?:json|connect\+)/.test(metadata.get("content-type") ?? ""),
  };
}

/** Yields the responses, and returns how the call ended. It never throws. */
export async function* callInBytes(
  { transport, isConnect }: RawTransport,
  call: ByteCall,
  asStream = !isConnect,
): AsyncGenerator<Uint8Array, CallEnd> {
  const { kind } = call.method;
  const desc = descsOf(call.method)[Number(asStream)] as never;
  const requests = mapIterable(call.requests, wrapBytes);
  const common = [desc, call.signal, call.timeoutMs, call.metadata] as const;
  let response: { header: Headers; trailer: Headers; message: any } | undefined;
  try {
    if (kind === "unary" && !asStream) {
      const { value } = await requests[Symbol.asyncIterator]().next();
      response = await transport.unary(...common, value as never);
      call.onHeaders?.([...response.header]);
      yield unwrapBytes(response.message);
    } else {
      response = await transport.stream(...common, requests as never);
      call.onHeaders?.([...response.header]);
      for await (const message of response.message) yield unwrapBytes(message);
    }
    return {
      code: OK,
      message: "",
      details: [],
      trailers: [...response.trailer],
      isFromServer: true,
    };
  } catch (error) {
    return endOf(error, response?.header, response?.trailer);
  }
}
