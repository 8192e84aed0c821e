// What only Jest has. A test named "fails: …" must fail with that wording.
const net = require("node:net");
const { createRpc } = require("grpc-testkit");
const kit = require("grpc-testkit/jest");
const { EchoService } = require("./gen/kit_pb.js");

const own = net.Socket.prototype.connect.name;
let mock;
beforeAll(async () => {
  // Never closed: the kit must do that before the worker's next file.
  mock = await createRpc().mock(EchoService);
  mock.on("say").fail("NOT_FOUND");
});
const say = () => mock.client(EchoService).say({});
afterAll(() => expect(say()).toHaveGrpcCode("NOT_FOUND"));

test("no patch came from an earlier file", () => expect(own).toBe(""));

test("the global test and expect have the matchers", (done) => {
  expect(say()).toHaveGrpcCode("NOT_FOUND").then(done, done);
});

test("fails: toHaveGrpcCode() was not awaited", () => {
  expect(say()).toHaveGrpcCode("NOT_FOUND");
});

kit.test.each([[1, 2]])("each gives %i, %i and then the fixtures", (a, b, { rpc }) => {
  expect([a, b, typeof rpc.mock]).toEqual([1, 2, "function"]);
});

kit.test.concurrent.each([{ id: 1 }, { id: 2 }])(
  "concurrent.each $id",
  async ({ id }, { http }) => {
    const api = await http.mock();
    api.on("GET /").reply(200, { id });
    expect(await (await fetch(api.url)).text()).toBe(`{"id":${id}}`);
  },
);

kit.test.failing("failing counts the end-of-test checks", async ({ rpc }) => {
  await expect((await rpc.mock(EchoService)).client(EchoService).say({})).toHaveGrpcCode(12);
});

kit.test.skip("skipped", () => expect(1).toBe(2));

kit.test.concurrent("fails: Exceeded timeout of 50 ms", () => new Promise(() => {}), 50);

test("fails: No stub matched kit.v1.EchoService/Sum", () => {
  mock
    .client(EchoService)
    .sum([])
    .catch(() => {});
});

test("the test after that one passes", () => expect(say()).toHaveGrpcCode("NOT_FOUND"));

kit.test("inline snapshots work in a stub", async ({ rpc: own }) => {
  const fresh = await own.mock(EchoService);
  fresh.on("say").reply((note) => {
    expect(note.id).toMatchInlineSnapshot(`1`);
    expect(note.text).toMatchInlineSnapshot(`"a"`);
    return note;
  });
  await fresh.client(EchoService).say({ id: 1, text: "a" });
});

kit.test("fails: toMatchInlineSnapshot", async ({ rpc: own }) => {
  const handler = (note) => {
    try {
      expect(note.id).toMatchInlineSnapshot(`2`);
    } catch {}
    return note;
  };
  await (
    await own.serve((router) => router.rpc(EchoService.method.say, handler))
  )
    .client(EchoService)
    .say({});
});

kit.test("done works", (done) => void setImmediate(done));

kit.test("fails: Exceeded timeout of 100 ms", (done) => void done, 100);

kit.test("fails: given to done", (done) => void setImmediate(done, new Error("given to done")));

kit.test("fails: Under .rejects it is asynchronous", async ({ rpc }) => {
  const hanging = await rpc.mock(EchoService);
  hanging.on("say").hang();
  expect(hanging.client(EchoService).say({})).rejects.toHaveGrpcCode("CANCELLED");
});
