import dns from "node:dns";
import net from "node:net";
import { join } from "node:path";
import { InternalChannel } from "@grpc/grpc-js/build/src/internal-channel.js";
import { createHttp, createNetwork, createRpc } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { EchoClient, echoRoutes, echoServer, unary } from "../support/echo.js";
import { EchoService } from "../support/gen/kit_pb.js";

test(
  "2,000 teardowns in mid-call cause no crash, hang, warning or open handle",
  { timeout: 120_000 },
  async ({ system }) => {
    const result = await system.run(process.execPath, [
      join(import.meta.dirname, "../support/teardown-rounds.mjs"),
      "2000",
    ]);
    expect(result).toHaveExitCode(0);
    expect(result.stderr).toBe("");
    expect(JSON.parse(result.stdout)).toEqual({ rounds: 2000, open: [] });
  },
);

test("patches come with the first address and go with the last", async () => {
  const patchable = () => [
    net.Socket.prototype.connect,
    (net.Server.prototype as any)._listen2,
    dns.lookup,
    dns.promises.lookup,
    dns.promises.resolveTxt,
    InternalChannel.prototype.createCall,
  ];
  const before = patchable();
  const [rpc, network, http] = [createRpc(), createNetwork(), createHttp()];
  expect(patchable()).toEqual(before);
  await rpc.mock(EchoService, { address: "a.test:1" });
  await http.mock();
  network.intercept();
  expect(patchable().filter((now, index) => now === before[index])).toEqual([]);
  await rpc.close();
  await network.close();
  expect(net.Socket.prototype.connect).not.toBe(before[0]);
  await http[Symbol.asyncDispose]();
  expect(patchable()).toEqual(before);
});

test("close is idempotent, and what is closed says so", async () => {
  const rpc = createRpc();
  const server = await rpc.serve(echoRoutes);
  const echo = server.client(EchoService);
  await Promise.all([rpc.close(), rpc.close(), server.close()]);
  await expect(rpc.serve(echoRoutes)).rejects.toThrow("This rpc is closed");
  await expect(echo.say({})).rejects.toThrow("This server is closed");
  await expect(server.start()).rejects.toThrow("is closed");
});

test("a server that is still starting is closed too", async () => {
  const before = net.Socket.prototype.connect;
  const rpc = createRpc();
  const starting = expect(rpc.serve(echoRoutes)).rejects.toThrow("is closed");
  await rpc.close();
  await starting;
  expect(net.Socket.prototype.connect).toBe(before);
});

const shared = echoServer();
test.for([1, 2])("one grpc-js Server serves test after test (%i)", async (id, { rpc }) => {
  const server = await rpc.serve(shared);
  await expect(rpc.serve(shared)).rejects.toThrow("already bound or served");
  expect(await unary(server.grpcClient(EchoClient), "say", { id })).toMatchProto({ id });
  expect(server.calls).toHaveLength(1);
});
