import type { Transport } from "@connectrpc/connect";
import { badArgument } from "../../support/options.js";

export interface RawTransport {
  transport: Transport;
  /** The Connect protocol, which gives unary calls a form of their own. */
  isConnect: boolean;
  isHttp1: boolean;
}

/** Hears of each call's headers as they leave, with those that the endpoint's own options add. */
export type HeaderListener = (headers: Headers) => void;

/** With `needsWire`, the carrier uses real HTTP. */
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
      "a gRPC server, or what rpc.connect() gives",
      value,
    );
}
