import type { Transport } from "@connectrpc/connect";
import { badArgument } from "../../support/options.js";

export interface Carrier {
  transport: Transport;
  /** The Connect protocol, which gives unary calls a form of their own. */
  isConnect: boolean;
}

/** The key under which every endpoint gives its carrier. The argument asks for real HTTP. */
export const CARRIER: unique symbol = Symbol.for("grpc-testkit.carrier");

export function carrierOf(endpoint: unknown, needsWire: boolean): Carrier | undefined {
  return (endpoint as { [CARRIER]?: (wire: boolean) => Carrier } | undefined)?.[CARRIER]?.(
    needsWire,
  );
}

export function checkIsEndpoint(value: unknown): void {
  if (!(CARRIER in Object(value)))
    throw badArgument(
      "The value given to expect()",
      "a gRPC server, or what rpc.connect() gives",
      value,
    );
}
