// What only Playwright has. A test whose name starts with "fails: " must fail with the rest of its name.
const { expect, test } = require("grpc-testkit/playwright");
const { EchoService } = require("./gen/kit_pb.js");

test("Playwright's own forms of expect have the matchers", async ({ rpc }) => {
  const mock = await rpc.mock(EchoService);
  mock.on("say").reply({ id: 1 });
  const call = mock.client(EchoService).say({});

  await expect.poll(() => mock).toHaveReceivedCall("say");
  await expect(() => expect(mock.calls[0]).toHaveGrpcCode("OK")).toPass();
  expect
    .configure({ message: "a note" })(await call)
    .toMatchProto({ id: 1 });
  expect
    .extend({})(await call)
    .not.toMatchProto({ id: 2 });
});

test("a stub may poll", async ({ rpc }) => {
  const mock = await rpc.mock(EchoService);
  let tries = 0;
  mock.on("say").reply(async (note) => {
    await expect(() => expect(++tries).toBe(2)).toPass({ intervals: [1] });
    await expect.poll(() => ++tries, { intervals: [1] }).toBe(4);
    return note;
  });
  await expect(mock.client(EchoService).say({})).toHaveGrpcCode("OK");
});

// The matcher follows the new timeout, and so fails before Playwright does.
test.fail("fails: The call was still open after", async ({ rpc }) => {
  const mock = await rpc.mock(EchoService);
  mock.on("say").hang();
  test.setTimeout(5000);
  await expect(mock.client(EchoService).say({})).toHaveGrpcCode("OK");
});

test.fail("fails: + id: 3", () => {
  expect.soft({ id: 1 }).toMatchProto({ id: 2 });
  expect.soft({ id: 3 }).toMatchProto({ id: 2 });
});

test.fail("fails: toHaveGrpcCode() was not awaited", async ({ rpc }) => {
  const mock = await rpc.mock(EchoService);
  mock.on("say").reply({});
  expect.soft(mock.client(EchoService).say({})).toHaveGrpcCode("OK");
});

test.fail("fails: An expect failed inside a stub", async ({ rpc }) => {
  const mock = await rpc.mock(EchoService);
  mock.on("say").reply(async (note) => {
    await expect
      .poll(() => note.id, { timeout: 50 })
      .toBe(2)
      .catch(() => {});
    return note;
  });
  await mock.client(EchoService).say({});
});
