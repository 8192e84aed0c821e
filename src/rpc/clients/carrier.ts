import type { Transport } from "@connectrpc/connect";
import { badArgument } from "../../support/options.js";

export interface Carrier {
  transport: Transport;
  /** The Connect protocol, which gives unary calls a form of their own. */
  isConnect: boolean;
  isHttp1: boolean;
}

/** Hears of each call's headers as they leave, with those that the endpoint's own options add. */
export type HeaderListener = (headers: Headers) => void;

/** With `needsWire`, the carrier uses real HTTP. */
export type CarrierFactory = (needsWire: boolean, onSend?: HeaderListener) => Carrier;

/** The key under which every endpoint has its `CarrierFactory`. */
export const CARRIER: unique symbol = Symbol.for("grpc-testkit.carrier");

export function carrierOf(
  endpoint: unknown,
  ...how: Parameters<CarrierFactory>
): Carrier | undefined {
  return (endpoint as { [CARRIER]?: CarrierFactory } | undefined)?.[CARRIER]?.(...how);
}

export function checkIsEndpoint(value: unknown): void {
  if (!(CARRIER in Object(value)))
    throw badArgument(
      "The value given to expect()",
      "a gRPC server, or what rpc.connect() gives",
      value,
    );
}
