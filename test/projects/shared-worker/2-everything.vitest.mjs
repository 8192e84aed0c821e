import { createServer } from "node:http";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { expect, test } from "grpc-testkit/vitest";
import { vi } from "vitest";
import { currentState, saved } from "./state.mjs";

const { Counter } = grpc.loadPackageDefinition(loadSync("counter.proto")).counter.v1;

test("uses every fixture", async ({ rpc, http, network, clock, system }) => {
  await system.run(process.execPath, ["-e", ""], { cwd: await system.tempDir() });
  const app = await rpc.launch("./main.cjs", { env: { PORT: 1234, STEP: 1 } });
  const client = app.grpcClient(Counter);
  await promisify(client.add.bind(client))({});
  const mock = await rpc.mock(Counter, { address: "counter.test:1" });
  mock.on("add").reply((request) => {
    expect(request).toMatchProto({ total: 1 });
    return {};
  });
  await mock.client(Counter, { compression: "gzip" }).add({ total: 1 });
  network.intercept();
  createServer().listen(3000);
  const api = await http.mock();
  api.on("GET /").reply(200);
  await fetch(api.url);
  clock.skipWaits({ hrtime: true });
  await vi.waitFor(() => true, { timeout: 1000 });

  const patched = [...currentState()].filter(([place, value]) => saved.state.get(place) !== value);
  expect(patched.length).toBeGreaterThan(20);
});

test.fails("fails with a call and a real port open", async ({ rpc }) => {
  const mock = await rpc.mock(Counter, { transport: "tcp" });
  mock.on("add").hang();
  void mock.client(Counter).add({});
  await expect.poll(() => mock.calls.length).toBe(1);
  throw new Error("on purpose");
});
