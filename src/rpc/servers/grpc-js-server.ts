import net from "node:net";
import type { TlsOptions } from "node:tls";
import type { Server, ServerCredentials } from "@grpc/grpc-js";
import { type RpcLog, unknownMethod } from "../../calls/rpc-log.js";
import { keepTicksReal } from "../../libraries/grpc-js/channels.js";
import { httpServersOf, isBound } from "../../libraries/grpc-js/internals.js";
import { copyOwning, type Grpc } from "../../libraries/grpc-js/library.js";
import type { LoggedMethod } from "../../libraries/method.js";
import { kitError } from "../../support/errors.js";
import { checkOptions } from "../../support/options.js";
import { turns } from "../../support/real-clock.js";
import { grpcJsMethods, watchHandlers } from "./grpc-js-handlers.js";
import { isEnveloped } from "./wire/call-watcher.js";
import { type IncomingRequest, watchHttpServer } from "./wire/watch-server.js";

function credentialsFor(grpc: Grpc, tls: TlsOptions | undefined): ServerCredentials {
  if (!tls) return grpc.ServerCredentials.createInsecure();
  checkOptions("tls, for a grpc-js Server,", tls, [
    "key",
    "cert",
    "ca",
    "requestCert",
    "rejectUnauthorized",
  ]);
  const pem = (parts: unknown): Buffer => Buffer.from([parts].flat().join("\n"));
  const pair = { private_key: pem(tls.key), cert_chain: pem(tls.cert) };
  return grpc.ServerCredentials.createSsl(
    tls.ca ? pem(tls.ca) : null,
    [pair],
    tls.requestCert ?? false,
  );
}

/** A listener that hands its connections to the user's `Server`, with every call logged. */
export function grpcJsServer(server: Server, tls: TlsOptions | undefined, log: RpcLog): net.Server {
  if (isBound(server)) {
    throw kitError(
      "This grpc-js Server is already bound or served. Give rpc.serve() one that is not, " +
        "or give its start-up code to rpc.launch().",
    );
  }
  const grpc = copyOwning(Object.getPrototypeOf(server));
  const injector = server.createConnectionInjector(credentialsFor(grpc, tls));
  const methods = grpcJsMethods(server, log);
  log.methods = methods.all;
  const methodOf = ({ path, headers }: IncomingRequest): LoggedMethod | undefined =>
    isEnveloped(headers["content-type"]) ? (methods.at(path) ?? unknownMethod(path)) : undefined;
  for (const inner of httpServersOf(server)) watchHttpServer(inner, { log, methodOf });
  const unwatch = watchHandlers(server);
  log.scope.defer(async () => {
    keepTicksReal();
    unwatch();
    // Frees its channelz entries. A turn later it is unbound, and can be served again.
    server.forceShutdown();
    await turns(1);
  });
  return net.createServer({ noDelay: true }, (socket) => injector.injectConnection(socket));
}
