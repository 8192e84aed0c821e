import { createRpc, matchers } from "grpc-testkit";
import { EchoService } from "../test/support/gen/kit_pb.js";
import { backOff, instant } from "./clock.mjs";
import { interleave, timeEach } from "./measure.mjs";
import { orders } from "./orders.mjs";
import { CALLS, recording, replaying } from "./recordings.mjs";
import { connectByHand, grpcJsByHand, kitConnect, kitGrpcJs, routerTransport } from "./stacks.mjs";
import { FILES, suites } from "./suites.mjs";

// Each round has a new server, so that its log has room and keeps every message: the costly case.
const running = (work) => (start) => async () => {
  const stack = await start();
  await stack.say();
  const result = await work(stack);
  await stack.stop();
  return result;
};
const unary = (calls) => running((stack) => timeEach(calls, stack.say));
const streamed = (count) =>
  running(async (stack) => (await timeEach(1, () => stack.count(count))) / count);

async function startCallStop(start) {
  const stack = await start();
  await stack.say();
  await stack.stop();
}
async function stubs(count) {
  const rpc = createRpc();
  const mock = await rpc.mock(EchoService, { transport: "direct" });
  const echo = mock.client(EchoService);
  for (let id = 0; id < count; id++) mock.on("say", { text: `key ${id}` }).reply({ id });
  for (let id = 0; id < count; id++) await echo.say({ text: `key ${id}` });
  await rpc.close();
}

async function generated(runs) {
  const rpc = createRpc();
  const server = await rpc.serve((router) => router.rpc(EchoService.method.say, (note) => note), {
    transport: "direct",
  });
  const { pass, message } = await matchers.toHandleAnyRequest.call({}, server, EchoService, {
    methods: ["say"],
    runs,
    seed: 1,
  });
  if (!pass) throw new Error(message());
  await rpc.close();
}

const requestsPerSecond = (time) => async () => 1e6 / (await time());

async function servers(count) {
  const all = [];
  for (let index = 0; index < count; index++) all.push(await kitConnect("memory")());
  for (const stack of all) await stack.say();
  for (const stack of all) await stack.stop();
}

async function heap(start) {
  const after = async (rounds) => {
    await timeEach(rounds, () => startCallStop(start));
    globalThis.gc();
    return process.memoryUsage().heapUsed / 2 ** 20;
  };
  const early = await after(1000);
  return [await after(9000), early];
}

const against = (work, ours, peer) => () => interleave(work(ours), work(peer));
const tenfold = (size, work) => () =>
  interleave(
    () => timeEach(1, () => work(size * 10)),
    () => timeEach(1, () => work(size)),
    7,
  );
const [direct, memory] = [kitConnect("direct"), kitConnect("memory")];

const lifetimes = (start) => () => timeEach(50, () => startCallStop(start));

/** Our test file, the same by hand, and the number of files. */
const SUITES = {
  "grpc-js with grpcClient()": [FILES.grpcClient, FILES.grpcJsByHand],
  "grpc-js with client()": [FILES.grpcJsClient, FILES.grpcJsByHand],
  Connect: [FILES.connect, FILES.connectByHand],
  "20 files that never use the kit": [FILES.unused, FILES.unused, 20],
};

/** A name, a function that returns our figure and the peer's, and their unit unless that is microseconds. */
export const MEASURES = [
  ...["Vitest", "Jest"].flatMap((runner) =>
    Object.entries(SUITES).map(([name, [ours, peer, count = 12]]) => [
      `${runner}: ${name}`,
      suites(runner.toLowerCase(), count, { source: ours, plugin: {} }, { source: peer }),
    ]),
  ),
  ...["grpc-js with grpcClient()", "Connect"].flatMap((name) => {
    const [ours, peer] = SUITES[name];
    const test = { isolate: false };
    const shared = { source: ours, plugin: {}, test };
    return [
      [
        `isolate: false, against by hand with it: ${name}`,
        suites("vitest", 12, shared, { source: peer, test }),
      ],
      [
        `isolate: false, against by hand without it: ${name}`,
        suites("vitest", 12, shared, { source: peer }),
      ],
    ];
  }),
  [
    "Vitest: with the report, against without",
    suites(
      "vitest",
      12,
      { source: FILES.grpcClient, plugin: { report: true } },
      { source: FILES.grpcClient, plugin: {} },
    ),
  ],
  ["start, call and stop: grpc-js", against(lifetimes, kitGrpcJs, grpcJsByHand)],
  ["start, call and stop: Connect", against(lifetimes, memory, connectByHand)],
  ["clock: five attempts with back-off and a deadline", backOff],
  ["clock: 1,000 instant calls", instant],
  ["eachOrder: 24 orders of four calls", orders],
  ["direct: unary call", against(unary(1000), direct, routerTransport)],
  ["direct: streamed message", against(streamed(5000), direct, routerTransport)],
  [
    "direct: requests, generated against fixed",
    () =>
      interleave(
        requestsPerSecond(async () => (await timeEach(1, () => generated(2000))) / 2000),
        requestsPerSecond(unary(2000)(direct)),
        7,
      ),
    "a second",
  ],
  ["ten times 1,000 generated requests", tenfold(1000, generated)],
  ["ten times 4,000 messages", tenfold(4000, (count) => streamed(count)(memory)())],
  ["ten times 1,000 stubs, each called once", tenfold(1000, stubs)],
  ...Object.entries(CALLS).flatMap(([name, call]) => [
    [`ten times 300 recorded calls: ${name}`, recording(call, 300)],
    [`ten times 500 replayed calls: ${name}`, replaying(call, 500)],
  ]),
  ["ten times 200 calls", tenfold(200, (count) => unary(count)(memory)())],
  ["ten times 50 servers, all open at once", tenfold(50, servers)],
  ["heap, Connect: 10,000 rounds to 1,000", () => heap(memory), "MiB"],
  ["heap, grpc-js: 10,000 rounds to 1,000", () => heap(kitGrpcJs), "MiB"],
];
