import { join } from "node:path";
import * as grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";

const loaded: any = grpc.loadPackageDefinition(
  loadSync(join(import.meta.dirname, "greeter.proto"), { defaults: true }),
);

export const Greeter: grpc.ServiceClientConstructor = loaded.greeter.v1.Greeter;

export function createGreeter(): grpc.Server {
  const sayHello: grpc.handleUnaryCall<{ name: string }, { message: string }> = (
    { request },
    done,
  ) => {
    if (request.name === "")
      done({ code: grpc.status.INVALID_ARGUMENT, details: "name is required" });
    else done(null, { message: `Hello, ${request.name}` });
  };
  const server = new grpc.Server();
  server.addService(Greeter.service, { sayHello });
  return server;
}
