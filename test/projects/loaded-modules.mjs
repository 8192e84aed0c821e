// A test with only `serve` and `grpcClient`, which writes down every script that its worker has loaded.
import { writeFileSync } from "node:fs";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { afterAll } from "vitest";

const { Counter } = grpc.loadPackageDefinition(loadSync("counter.proto")).counter.v1;

export function counterServer() {
  const server = new grpc.Server();
  server.addService(Counter.service, { add: (call, done) => done(null, call.request) });
  return server;
}

export const add = (client) => promisify(client.add.bind(client))({ total: 1 });

export function writeScriptsTo(file) {
  afterAll(() => writeFileSync(file, JSON.stringify(globalThis.loadedScripts)));
}

export { Counter, grpc };
