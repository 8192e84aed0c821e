// The same launches under each runner. `it(name, body)` gives the body an `rpc`.
const assert = require("node:assert/strict");
const { join } = require("node:path");
const { pathToFileURL } = require("node:url");
const { createRpc, loadService } = require("grpc-testkit");

const Counter = loadService(join(__dirname, "counter.proto"), "counter.v1.Counter");

module.exports = (it, entries) => {
  for (const entry of entries.map((name) => join(__dirname, name))) {
    for (const given of [entry, pathToFileURL(entry)]) {
      it(`${given} starts afresh, and leaves nothing behind`, async () => {
        const before = [process.listenerCount("SIGTERM"), { ...process.env }];
        const rpc = createRpc();
        const server = await rpc.launch(given, { env: { PORT: 50051, STEP: "2" } });
        const counter = server.client(Counter);
        assert.equal(server.address, "127.0.0.1:50051");
        assert.equal((await counter.add({})).total, 2);
        assert.equal((await counter.add({})).total, 4);
        assert.equal(process.listenerCount("SIGTERM"), before[0] + 1);
        assert.equal(process.env.SET_BY_APP, "yes");
        await counter.add({ total: -1 }).catch(() => {});

        await assert.rejects(rpc.close(), /In production that crashes the process/);
        assert.deepEqual([process.listenerCount("SIGTERM"), { ...process.env }], before);
        assert.equal((server.app.default ?? server.app).timer._destroyed, true);
      });
    }

    it(`${entry} runs twice at once, each with its own state`, async ({ rpc }) => {
      const servers = await Promise.all(
        [1, 5].map((STEP) => rpc.launch(entry, { env: { PORT: 50050 + STEP, STEP } })),
      );
      const totals = [];
      for (const server of [...servers, ...servers])
        totals.push((await server.client(Counter).add({})).total);
      assert.deepEqual(totals, [1, 5, 2, 10]);
    });
  }

  it("an entry that is missing or throws is named", async ({ rpc }) => {
    await assert.rejects(rpc.launch("./no-such.js"), /found no file .*no-such\.js/);
    await assert.rejects(
      rpc.launch(join(__dirname, entries[0]), { env: { STEP: undefined, PORT: 1 } }),
      /STEP is not set/,
    );
    assert.equal(process.env.PORT, undefined);
  });
};
