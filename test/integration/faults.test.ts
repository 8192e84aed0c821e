import { once } from "node:events";
import net from "node:net";
import { expect, test } from "grpc-testkit/vitest";
import { vi } from "vitest";
import { EchoClient, echoRoutes, turns, unary } from "../support/echo.js";
import { EchoService } from "../support/gen/kit_pb.js";

async function echoing(network) {
  const errors: string[] = [];
  const server = await network.serve(
    net.createServer((socket) => socket.on("error", (e: any) => errors.push(e.code)).pipe(socket)),
  );
  const client: net.Socket = server.dial();
  await once(client, "connect");
  const heard: string[] = [];
  client.on("data", (chunk) => heard.push(String(chunk)));
  return { address: server.address, client, heard, errors };
}

test("a partition holds bytes and dials until it heals", async ({ network }) => {
  const { address, client, heard } = await echoing(network);
  network.partition(address);
  client.write("held");
  const late = network.dial(address);
  await turns(20);
  expect([heard, late.connecting]).toEqual([[], true]);
  expect(network.stats(address)).toEqual({ connections: 1, bytesSent: 0, bytesReceived: 0 });
  network.heal(address);
  await Promise.all([once(client, "data"), once(late, "connect")]);
  expect(network.stats(address)).toEqual({ connections: 2, bytesSent: 4, bytesReceived: 4 });
});

test("a reset reaches both ends, and spares new connections", async ({ network }) => {
  const { address, client, errors } = await echoing(network);
  network.reset(address);
  expect((await once(client, "error"))[0]).toMatchObject({ code: "ECONNRESET", syscall: "read" });
  await once(network.dial(address), "connect");
  expect(errors).toEqual(["ECONNRESET"]);
});

test("latency follows fake timers, in each direction", async ({ network, onTestFinished }) => {
  const { address, client, heard } = await echoing(network);
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  network.latency(address, 1000);
  client.write("slow");
  for (const ms of [1000, 999]) {
    vi.advanceTimersByTime(ms);
    await turns(5);
  }
  expect(heard).toEqual([]);
  vi.advanceTimersByTime(1);
  await once(client, "data");
});

test("gRPC clients see what they would on a real network", async ({ rpc, network }) => {
  const server = await rpc.serve(echoRoutes);
  const client = server.grpcClient(EchoClient);
  const chat = client.chat();
  chat.write({ text: "a" });
  await expect(chat).toReceiveStream([{ text: "A" }], { open: true });
  network.partition(server.address);
  await expect(unary(client, "say", {}, { deadline: Date.now() + 30 })).toHaveGrpcCode(
    "DEADLINE_EXCEEDED",
  );
  await expect(server.client(EchoService).say({}, { timeoutMs: 30 })).toHaveGrpcCode(
    "DEADLINE_EXCEEDED",
  );
  network.heal(server.address);
  network.reset(server.address);
  await expect(chat).toHaveGrpcCode("UNAVAILABLE");
  await expect(unary(client, "say", {})).toHaveGrpcCode("OK");
});

test("a fault that could not work is an error", async ({ rpc, network }) => {
  expect(() => network.partition("nobody.test:1")).toThrow("no in-memory server has that address");
  const used = await rpc.serve(echoRoutes, { transport: "direct" });
  used.client(EchoService);
  expect(() => network.reset(used.address)).toThrow('its "direct" clients use no network');

  const fresh = await rpc.serve(echoRoutes, { transport: "direct" });
  expect(() => network.latency(fresh.address, -1)).toThrow("0 or more");
  network.partition(fresh.address);
  await expect(fresh.client(EchoService).say({}, { timeoutMs: 30 })).toHaveGrpcCode(
    "DEADLINE_EXCEEDED",
  );
});
