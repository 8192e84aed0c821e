// Run by both runners. The test of the report knows each of these calls.
const { createRpc } = require("grpc-testkit");
const { EchoService, ThingService } = require("./gen/kit_pb.js");

module.exports = ({ test, expect, beforeAll, afterAll }) => {
  const shared = createRpc();
  let echo;
  beforeAll(async () => {
    const routes = (router) => router.service(EchoService, { say: (note) => note });
    echo = (await shared.serve(routes, { health: true, log: { maxCalls: 2 } })).client(EchoService);
    await echo.say({});
  });
  afterAll(() => echo.say({}).then(shared.close));

  test("calls past the log's bound", async () => {
    for (let turn = 0; turn < 200; turn++) await echo.say({});
  });

  let attempts = 0;
  test("is retried", async () => {
    await echo.sum([]).catch(() => {});
    expect(++attempts).toBe(2);
  });

  test("<img src=x onerror=alert(1)> fails", async ({ rpc, http, network }) => {
    const [store, api] = [await rpc.mock(EchoService), await http.mock()];
    store.on("count").stream([{ id: 1 }, { text: "</script><b>bold" }], { code: "ABORTED" });
    api.on("POST /audit").reply(204);
    const keep = async () => {
      await fetch(`${api.url}/audit`, {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: '{"password":"hunter2"}',
      });
      for await (const note of store.client(EchoService).count({})) expect(note).toBeDefined();
    };
    const server = await rpc.serve((router) => router.rpc(ThingService.method.keep, keep));
    network.latency(store.address, 1);
    const call = server
      .client(ThingService)
      .keep({ displayName: "a" }, { headers: { authorization: "hunter2", tenant: "acme" } });
    await expect(call).toHaveGrpcCode("OK");
  });
};
