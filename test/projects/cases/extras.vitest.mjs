// What only Vitest has. A test named "fails: …" must fail with that wording.
import { create } from "@bufbuild/protobuf";
import { createRpc } from "grpc-testkit";
import { test as withFixtures } from "grpc-testkit/vitest";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test, vi } from "vitest";
import { EchoService, ThingSchema, ThingService } from "./gen/kit_pb.js";

let mock;
const rpc = createRpc();
beforeAll(async () => {
  mock = await rpc.mock(EchoService);
  mock.on("say").fail("NOT_FOUND");
});
afterAll(() => rpc.close());
const say = () => mock.client(EchoService).say({});

test("plain test and expect have the matchers", () => expect(say()).toHaveGrpcCode("NOT_FOUND"));

test("so have the context's expect, and poll", async ({ expect: own }) => {
  await own(say()).toHaveGrpcCode("NOT_FOUND");
  await expect.poll(() => mock).toHaveReceivedCall("say");
});

test("fails: Expected: DATA_LOSS (15)", async () => {
  await expect.soft(say()).toHaveGrpcCode("ABORTED");
  await expect.soft(say()).toHaveGrpcCode("DATA_LOSS");
});

test("fails: toHaveGrpcCode() was not awaited", () => {
  expect.soft(say()).toHaveGrpcCode("NOT_FOUND");
});

describe("after a slow hook", () => {
  beforeEach(() =>
    expect(
      () => (mock.on("count").hang(), mock.client(EchoService).count({}, { timeoutMs: 2100 })),
    ).toHaveGrpcCode(4),
  );
  test("a matcher still has the test's whole time", { timeout: 2000 }, () =>
    expect(say()).toHaveGrpcCode("NOT_FOUND"),
  );
});

describe("with a broken hook", () => {
  afterEach(() => Promise.reject(new Error("broken")));
  withFixtures("fails: No stub matched", async ({ rpc: own }) => {
    await expect((await own.mock(EchoService)).client(EchoService).say({})).toHaveGrpcCode(12);
  });
});

let attempt = 0;
withFixtures("a retry gets new fixtures", { retry: 1 }, async ({ rpc: own }) => {
  const fresh = await own.mock(EchoService, { address: "retry.test:1" });
  if (attempt++ > 0) fresh.on("say").fail("UNIMPLEMENTED");
  await expect(fresh.client(EchoService).say({})).toHaveGrpcCode(12);
});

test("fails: No stub matched kit.v1.EchoService/Sum", () => {
  mock
    .client(EchoService)
    .sum([])
    .catch(() => {});
});

test("the test after that one passes", () => expect(say()).toHaveGrpcCode("NOT_FOUND"));

withFixtures("inline snapshots work in a stub", async ({ rpc: own }) => {
  const fresh = await own.mock(EchoService);
  fresh.on("say").reply((note) => {
    expect(note.id).toMatchInlineSnapshot(`1`);
    expect(note.text).toMatchInlineSnapshot(`"a"`);
    return note;
  });
  await fresh.client(EchoService).say({ id: 1, text: "a" });
});

withFixtures("fails: An expect failed inside the handler", async ({ rpc: own }) => {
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

withFixtures("poll retries a call, and waits in a stub do not count", async ({ rpc: own }) => {
  const fresh = await own.mock(EchoService);
  let tries = 0;
  fresh.on("say").once().fail("UNAVAILABLE");
  fresh.on("say").reply(async (note) => {
    await expect.poll(() => ++tries, { interval: 1 }).toBe(3);
    await vi.waitFor(() => expect(++tries).toBe(6), { interval: 1 });
    await expect((async () => expect(1).toBe(2))()).rejects.toThrow("expected 1");
    return note;
  });
  await expect
    .poll(() => fresh.client(EchoService).say({}), { timeout: 4000 })
    .toHaveGrpcCode("OK");
});

test("fails: the note: expect(received).toHaveGrpcCode()", () =>
  expect(say(), "the note").toHaveGrpcCode("OK"));

describe("with an automatic fixture that uses ours", () => {
  const early = withFixtures.extend({
    thing: [
      async ({ rpc: own, task }, use) => {
        const made = await own.mock(ThingService, { address: "early.test:1" });
        made.on("keep").reply({});
        await use(made);
        await made.client(ThingService).keep({});
        if (task.name.includes("teardown")) throw new Error("a broken teardown");
      },
      { auto: true },
    ],
  });
  early("the test knows its schemas", () => {
    expect(create(ThingSchema, { colour: 1 })).toMatchProto({ colour: "RED" });
  });
  early("fails: No stub matched kit.v1.ThingService/Keep", async ({ thing }) => {
    thing.reset();
    await expect(thing.client(ThingService).keep({})).toHaveGrpcCode(12);
    thing.on("keep").reply({});
  });
  early("fails: a broken teardown", () => {});
  early("its address is free for the next test", ({ thing }) => expect(thing.calls).toEqual([]));
});
