import type { Transport } from "@connectrpc/connect";
import { badArgument } from "../../support/options.js";

/** A transport for the calls that the kit itself makes to an endpoint, with messages as bytes. */
export interface RawTransport {
  transport: Transport;
  /** True for the Connect protocol, in which unary calls have a format of their own. */
  isConnect: boolean;
  isHttp1: boolean;
}

/** Called with each call's headers as they are sent, with those that the endpoint's own options add. */
export type HeaderListener = (headers: Headers) => void;

/** With `needsWire`, the transport uses real HTTP. */
export type RawTransportFactory = (needsWire: boolean, onSend?: HeaderListener) => RawTransport;

/** The key under which every endpoint has its `RawTransportFactory`. */
export const RAW_TRANSPORT: unique symbol = Symbol.for("grpc-testkit.raw-transport");

export function rawTransportOf(
  endpoint: unknown,
  ...how: Parameters<RawTransportFactory>
): RawTransport | undefined {
  return (endpoint as { [RAW_TRANSPORT]?: RawTransportFactory } | undefined)?.[RAW_TRANSPORT]?.(
    ...how,
  );
}

export function checkIsEndpoint(value: unknown): void {
  if (!(RAW_TRANSPORT in Object(value)))
    throw badArgument(
      "The value given to expect()",
      "a gRPC server, or what rpc.connect() returns",
      value,
    );
}
