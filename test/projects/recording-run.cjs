// Run by both runners: what a whole run says about its recordings. CASE picks the tests.
const { join } = require("node:path");
const grpc = require("@grpc/grpc-js");
const { loadSync } = require("@grpc/proto-loader");
const { EchoService } = require("./gen/kit_pb.js");

const loaded = grpc.loadPackageDefinition(loadSync(join(__dirname, "gen/kit.proto")));
const SERVICES = { "protobuf-es": EchoService, "proto-loader": loaded.kit.v1.EchoService };

async function say(rpc, text, options) {
  const upstream = await rpc.mock(EchoService);
  upstream.on("say").reply((note) => note);
  const mock = await rpc.replay(EchoService, { upstream, ...options });
  await mock.client(EchoService).say({ text });
}

function routes(router) {
  let announce;
  const announced = new Promise((resolve) => (announce = resolve));
  router.service(EchoService, {
    say(note, { requestHeader }) {
      announce();
      return { id: note.id, text: requestHeader.get("x-tenant"), data: Buffer.from(note.text) };
    },
    async *count() {
      yield { id: 1 };
      await announced;
      yield { id: 2 };
    },
  });
}

const CASES = {
  twins(test) {
    for (const text of ["a", "b", "c", "d"]) test("twin", ({ rpc }) => say(rpc, text));
  },
  shared(test, _expect, name) {
    test(`records ${name}`, ({ rpc }) => say(rpc, name, { file: "one.json" }));
  },
  unused(test, _expect, name) {
    test("kept", ({ rpc }) => say(rpc, name));
    const second = { first: test, skipped: test.skip }[process.env.SECOND];
    second?.("second", ({ rpc }) => say(rpc, name));
  },
  masked(test, expect) {
    test("fails", async ({ rpc }) => {
      await say(rpc, ["078", "05", "1120"].join("-"), { redact: ["text"] });
      expect(1).toBe(2);
    });
  },
  options(test, expect, name) {
    for (const [library, service] of Object.entries(SERVICES))
      test(library, async ({ rpc, clock }) => {
        const file = `${name}-${library}.json`;
        const ask = (mock, id, tenant) =>
          mock.client(service).say({ id, text: "hunter2" }, { headers: { "x-tenant": tenant } });
        const use = async (options, work) => {
          const mock = await rpc.replay(service, { file, redact: ["text"], ...options });
          const counts = [];
          const counting = (async () => {
            for await (const { id } of mock.client(service).count({})) counts.push(id);
          })();
          await clock.idle();
          expect(counts).toEqual([1]);
          await ask(mock, 1, "a");
          await counting;
          await work?.(mock);
          await mock.close();
        };
        await use({ record: "all", upstream: await rpc.serve(routes) });
        await use({ record: "new", upstream: await rpc.serve(routes) }, (mock) =>
          ask(mock, 2, "b"),
        );
        await use({ record: "none", repeat: true, matchMetadata: ["x-tenant"] }, async (mock) => {
          expect(await ask(mock, 2, "b")).toMatchProto({ data: Buffer.from("hunter2") });
          expect(await ask(mock, 2, "b")).toMatchProto({ id: 2 });
        });
        const provider = await rpc.serve(routes);
        await expect(provider).toMatchRecording(file, {
          values: { text: "real" },
          allowExtraFields: true,
        });
      });
  },
};

module.exports = (test, expect, name) => CASES[process.env.CASE](test, expect, name);
