/** Connect's own transports, with a server in the page in place of an HTTP client. */
import { type UniversalClientFn, validateReadWriteMaxBytes } from "@connectrpc/connect/protocol";
import { createTransport as connectTransport } from "@connectrpc/connect/protocol-connect";
import { createTransport as grpcTransport } from "@connectrpc/connect/protocol-grpc";
import { createTransport as grpcWebTransport } from "@connectrpc/connect/protocol-grpc-web";
import { statusError } from "../../libraries/connect/errors.js";
import { UNAVAILABLE } from "../../messages/status-codes.js";
import { needsNode } from "../../support/needs-node.js";
import type { Carrier } from "../clients/endpoint.js";
import { piecesOf } from "./byte-pipe.js";
import type { PageServer } from "./page-server.js";

const TRANSPORTS = { grpc: grpcTransport, "grpc-web": grpcWebTransport, connect: connectTransport };

function httpClientFor(server: PageServer, httpVersion: "1.1" | "2.0"): UniversalClientFn {
  const connectionError = (): Error =>
    statusError(UNAVAILABLE, `the server at ${server.log.address} has stopped`);
  return async ({ method, url, header, body, signal }) => {
    const response = await server.send({
      httpVersion,
      method,
      url,
      header,
      body,
      signal,
      connectionError,
    });
    return { ...response, body: piecesOf(response.body) };
  };
}

export function pageCarrier(server: PageServer, baseUrl: string): Carrier {
  return {
    prepare({ tls, compression, httpVersion }) {
      if (tls !== undefined) throw needsNode('The option "tls"');
      if (compression !== undefined) throw needsNode('The option "compression"');
      const httpClient = httpClientFor(server, httpVersion === "2" ? "2.0" : "1.1");
      return {
        transport: ({ protocol, ...options }) =>
          TRANSPORTS[protocol]({
            ...options,
            ...validateReadWriteMaxBytes(
              options.readMaxBytes,
              options.writeMaxBytes,
              options.compressMinBytes,
            ),
            baseUrl,
            httpClient,
            useBinaryFormat: options.useBinaryFormat ?? true,
            interceptors: options.interceptors ?? [],
            acceptCompression: options.acceptCompression ?? [],
            sendCompression: options.sendCompression ?? null,
          }),
      };
    },
    grpcClient() {
      throw needsNode("grpcClient()");
    },
  };
}
