import { eventually } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { vi } from "vitest";
import { EchoClient, unary } from "../support/echo.js";
import { checksAfter, failure } from "../support/failure.js";
import { EchoService, ThingService } from "../support/gen/kit_pb.js";

test("limited stubs go first, oldest first; then the newest wins", async ({ rpc }) => {
  const mock = await rpc.mock(EchoService);
  mock.on("say", { text: "a" }).reply({ id: 1 });
  mock.on("say").times(2).reply({ id: 2 });
  mock.on("say", { text: "a" }).reply({ id: 3 }).once();
  mock.on("say", (note) => note.text === "a").reply({ id: 4 });
  mock.on("say", { text: "a" }, { metadata: { tenant: "t" } }).reply({ id: 5 });
  const ids: number[] = [];
  for (const tenant of ["t", "t", "t", "t", "u"])
    ids.push((await mock.client(EchoService).say({ text: "a" }, { headers: { tenant } })).id);
  expect(ids).toEqual([2, 2, 3, 5, 4]);
});

test("a stub's function may throw a status in grpc-js's form", async ({ rpc }) => {
  const mock = await rpc.mock(EchoClient);
  mock.on("say").reply(() => Promise.reject({ code: 5, details: "gone" }));
  await expect(mock.client(EchoClient).say({})).toHaveGrpcCode("NOT_FOUND", "gone");
});

test("reset drops stubs and calls", async ({ rpc }) => {
  const mock = await rpc.mock(EchoService, { checks: { unmatched: false } });
  mock.on("say").reply({});
  await mock.client(EchoService).say({});
  mock.reset();
  expect(mock.calls).toEqual([]);
  await expect(mock.client(EchoService).say({})).toHaveGrpcCode("UNIMPLEMENTED");
});

test("delay follows fake timers, and hang never answers", async ({ rpc, onTestFinished }) => {
  const mock = await rpc.mock(EchoService);
  mock.on("say").hang();
  await expect(mock.client(EchoService).say({}, { timeoutMs: 20 })).toHaveGrpcCode(
    "DEADLINE_EXCEEDED",
  );
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  mock.on("say").delay(60_000).reply({});
  const call = mock.client(EchoService).say({});
  await eventually(() => mock.calls.length === 2);
  vi.advanceTimersByTime(59_999);
  expect(mock.calls[1].code).toBeUndefined();
  vi.advanceTimersByTime(1);
  await expect(call).toHaveGrpcCode("OK");
});

test("one mock plays several services, of any kind", async ({ rpc }) => {
  const mock = await rpc.mock([EchoClient, ThingService]);
  expect(() => mock.on("say")).toThrow(
    "Write one of: kit.v1.EchoService/Say, kit.v1.ThingService/Say",
  );
  mock.on("EchoService/say").reply({ id: 1 });
  mock.on("kit.v1.ThingService/Say").reply({ id: 2 });
  expect([
    await mock.client(EchoService).say({}),
    await mock.client(ThingService).say({}),
  ]).toMatchObject([{ id: 1 }, { id: 2 }]);
  await expect(
    mock.client(EchoService, { protocol: "connect", useBinaryFormat: false }).say({}),
  ).toHaveGrpcCode("UNIMPLEMENTED", "only binary");
});

test("grpc-js's own retry policy gets past two failures", async ({ rpc }) => {
  const mock = await rpc.mock(EchoClient);
  mock.on("say").times(2).fail("UNAVAILABLE", "restarting");
  mock.on("say").reply({ id: 3 });
  const retryPolicy = {
    maxAttempts: 3,
    initialBackoff: "0.001s",
    maxBackoff: "0.001s",
    backoffMultiplier: 1,
    retryableStatusCodes: ["UNAVAILABLE"],
  };
  const config = JSON.stringify({
    methodConfig: [{ name: [{ service: "kit.v1.EchoService" }], retryPolicy }],
  });
  expect(
    await unary(mock.grpcClient(EchoClient, { "grpc.service_config": config }), "say", {}),
  ).toMatchProto({ id: 3 });
  expect(mock.calls.map(({ code }) => code)).toEqual([14, 14, 0]);
});

test("a stub that cannot work is an error at its line", async ({ rpc }) => {
  const mock: any = await rpc.mock([EchoService]);
  expect(() => mock.on("say").reply({ id: "x" })).toThrow("kit.v1.Note.id");
  expect(() => mock.on("say").stream([])).toThrow("Use reply(), not stream()");
  expect(() => mock.on("count").reply([])).toThrow("use stream(");
  expect(() => mock.on("say").fail("OK")).toThrow("another code than OK");
  expect(() => mock.on("say").fail("GONE")).toThrow("NOT_FOUND, ALREADY_EXISTS");
  expect(() => mock.on("say").times(0)).toThrow("at least 1");
  expect(() => mock.on("say").reply({}).hang()).toThrow("already has an answer");
  expect(() => mock.on("say").reply({}, { header: {} })).toThrow('Did you mean "headers"?');
  expect(() => mock.on("say").fail(5, "", { details: [{}] })).toThrow("An error detail must be");
  await expect(rpc.mock(EchoService, { readMaxBytes: 0 })).rejects.toThrow(
    "readMaxBytes 0 must be",
  );
  await expect(rpc.mock({})).rejects.toThrow("must be a protobuf-es v2 service descriptor");
  await expect(rpc.mock(EchoService, { transport: "udp" as any })).rejects.toThrow(
    '"memory", "tcp", "direct"',
  );
});

test.for([
  ["no answer", (mock) => mock.on("say"), "has no answer"],
  ["a misspelt reply", (mock) => mock.on("say").reply(() => ({ txet: "" })), 'Did you mean "text"'],
  ["no reply", (mock) => mock.on("say").reply(() => {}), "gave a bad response"],
  [
    "a throwing predicate",
    (mock) => mock.on("say", (note) => note.a.b).reply({}),
    "predicate threw",
  ],
  ["an async predicate", (mock) => mock.on("say", async () => false).reply({}), "not a promise"],
  [
    "a used-up stub",
    (mock) => (mock.on("say").once().reply({}), mock.client(EchoService).say({})),
    "fits but was used up",
  ],
] as const)(
  "%s fails the test, though the caller swallows the error",
  async ([, arrange, wording]) => {
    const message = await checksAfter(async ({ rpc }) => {
      const mock = await rpc.mock(EchoService);
      await arrange(mock);
      await failure(() => mock.client(EchoService).say({}));
    });
    expect(message).toContain(wording);
  },
);

test("a call of a service that the mock does not have is unmatched", async () => {
  const message = await checksAfter(async ({ rpc }) => {
    const mock = await rpc.mock(EchoService);
    await expect(mock.client(ThingService).say({})).toHaveGrpcCode("UNIMPLEMENTED");
  });
  expect(message).toContain("No stub matched kit.v1.ThingService/Say");
});
