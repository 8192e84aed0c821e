// Tears servers down at seeded moments of a call. A native abort, a warning or a leaked handle shows in the exit.
import { join } from "node:path";
import * as grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { createNetwork, createRpc } from "grpc-testkit";
import { EchoService } from "./gen/kit_pb.js";

const Echo = grpc.loadPackageDefinition(loadSync(join(import.meta.dirname, "proto/kit.proto"))).kit
  .v1.EchoService;
let seed = 1;
const random = (below) => (seed = (seed * 48271) % 2147483647) % below;
const ignore = () => {};

function grpcServer() {
  const server = new grpc.Server();
  server.addService(Echo.service, { chat: (call) => call.on("data", (note) => call.write(note)) });
  return server;
}

const routes = (router) =>
  router.rpc(EchoService.method.chat, async function* (notes) {
    yield* notes;
  });

const rounds = Number(process.argv[2]);
for (let round = 0; round < rounds; round++) {
  const [rpc, network] = [createRpc(), createNetwork()];
  const server = await rpc.serve(random(2) ? routes : grpcServer(), {
    transport: "memory",
    bufferSize: [64, 4096, 1 << 20][random(3)],
  });
  const notes = Array.from({ length: 3 }, () => ({
    data: new Uint8Array([1, 900, 70_000][random(3)]),
  }));
  let cancel;
  if (random(2)) {
    const call = server.grpcClient(Echo).chat().on("error", ignore).on("data", ignore);
    for (const note of notes) call.write(note);
    cancel = () => call.cancel();
  } else {
    const call = rpc.open((requests) => server.client(EchoService).chat(requests));
    for (const note of notes) call.send(note);
    cancel = () => call.cancel();
  }
  for (let turn = random(40); turn > 0; turn--)
    await new Promise((resolve) => setImmediate(resolve));
  await [
    ignore,
    cancel,
    server.stop,
    () => network.reset(server.address),
    () => network.partition(server.address),
  ][random(5)]();
  await rpc.close();
  await network.close();
}
console.log(
  JSON.stringify({
    rounds,
    open: process.getActiveResourcesInfo().filter((name) => !/Pipe|TTY|CloseReq/.test(name)),
  }),
);
