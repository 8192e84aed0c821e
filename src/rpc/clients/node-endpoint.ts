/** An endpoint whose clients use Node's HTTP. */
import type { ConnectionOptions } from "node:tls";
import {
  compressingWith,
  type Connection,
  openAgent,
  openSession,
  wireTransport,
} from "../../libraries/connect/transport.js";
import { kitTypeError } from "../../support/errors.js";
import { lazy } from "../../support/lazy-require.js";
import { checkOptions } from "../../support/options.js";
import { type Carrier, type Endpoint, endpointOver, type Target } from "./endpoint.js";
import { createGrpcClient } from "./grpc-client.js";

export interface NodeTarget extends Target {
  /** Set if the server speaks TLS. */
  tls?: ConnectionOptions;
}

export function createEndpoint(target: NodeTarget): Endpoint {
  const { scope, address, url, log } = target;
  const tlsWith = (own: ConnectionOptions | undefined): ConnectionOptions | undefined => {
    if (own && !target.tls)
      throw kitTypeError(
        `The option "tls" is of no use: ${url} does not speak TLS. Remove it, or give the server that option too.`,
      );
    return target.tls && { ...target.tls, ...own };
  };
  const connectionsWith = (
    tls: ConnectionOptions | undefined,
  ): Record<"1.1" | "2", () => Connection> => {
    const options = { ...tls, ...(address.startsWith("unix:") && { path: address.slice(5) }) };
    return {
      "1.1": lazy(() => openAgent(scope, url, options)),
      "2": lazy(() => openSession(scope, url, options)),
    };
  };
  const sharedConnections = connectionsWith(target.tls);

  const carrier: Carrier = {
    prepare({ tls, compression, httpVersion }) {
      const connection = (tls ? connectionsWith(tlsWith(tls)) : sharedConnections)[httpVersion];
      return {
        options: compression === undefined ? undefined : compressingWith(compression),
        transport: (options) => wireTransport(url, connection(), options),
      };
    },
    grpcClient(Constructor, channelOptions, options) {
      checkOptions("grpcClient()", options, ["tls"]);
      return createGrpcClient(
        { scope, address, tls: tlsWith(options?.tls), log },
        Constructor,
        channelOptions,
      ) as never;
    },
  };
  return endpointOver(carrier, target);
}
