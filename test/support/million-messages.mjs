// Prints how much memory grows between the 100,000th and the 1,000,000th message of a logged stream.
import { createRpc } from "grpc-testkit";
import { EchoService } from "./gen/kit_pb.js";

function used() {
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

const rpc = createRpc();
const mock = await rpc.mock(EchoService, { transport: "direct" });
mock.on("count").handle(async function* () {
  for (let id = 1; id <= 1_000_000; id++) yield { id };
});
let early;
for await (const { id } of mock.client(EchoService).count({})) if (id === 100_000) early = used();
console.log(JSON.stringify({ count: mock.calls[0].responseCount, growth: used() - early }));
await rpc.close();
