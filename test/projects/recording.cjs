// Run by both runners. VERDICT decides whether the tests pass.
const { EchoService } = require("./gen/kit_pb.js");

module.exports = (test, expect) => {
  async function ask(rpc) {
    const upstream = await rpc.mock(EchoService);
    upstream.on("say").reply({ text: process.env.VERDICT });
    const mock = await rpc.replay(EchoService, { upstream });
    await mock.client(EchoService).say({});
    if (process.env.VERDICT === "closes and fails") await mock.close();
    if (process.env.VERDICT === "is killed") process.kill(process.pid, "SIGKILL");
    expect(process.env.VERDICT).toBe("passes");
  }
  for (const name of ["plain", "Plain", "../a/b: c?"]) test(name, ({ rpc }) => ask(rpc));
  test.concurrent.each([1, 2])("row", (_row, fixtures) => ask(fixtures.rpc));
};
