import assert from "node:assert/strict";
import { test } from "node:test";
import { createHttp, createNetwork, createRpc, createSystem, eventually } from "grpc-testkit";
import { EchoService } from "./gen/kit_pb.js";

test("the kit works with no runner of ours", async (t) => {
  const [rpc, http, network, system] = [createRpc(), createHttp(), createNetwork(), createSystem()];
  t.after(() => Promise.all([http, network, system].map((each) => each.close())));
  const [mock, api] = [await rpc.mock(EchoService), await http.mock()];
  api.on("GET /").reply(204);
  assert.equal((await fetch(api.url)).status, 204);
  await eventually(() => assert.equal(network.stats(api.address).connections, 1));
  assert.equal((await system.run(process.execPath, ["-p", "'a'"])).stdout, "a\n");
  await assert.rejects(mock.client(EchoService).say({}), { code: 12 });
  await assert.rejects(rpc.close(), /No stub matched/);
});
