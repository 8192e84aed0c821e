import { setTimeout } from "node:timers/promises";
import { Metadata } from "@grpc/grpc-js";
import { eventually } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { vi } from "vitest";
import { collect, EchoClient, unary } from "../support/echo.js";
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

test("hang never answers", async ({ rpc, clock }) => {
  clock.skipWaits();
  const mock = await rpc.mock(EchoService);
  mock.on("say").hang();
  await expect(mock.client(EchoService).say({}, { timeoutMs: 60_000 })).toHaveGrpcCode(
    "DEADLINE_EXCEEDED",
  );
});

test("delay follows fake timers", async ({ rpc, onTestFinished }) => {
  const mock = await rpc.mock(EchoService);
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  mock.on("say").delay(60_000).reply({});
  const call = mock.client(EchoService).say({});
  await eventually(() => mock.calls.length === 1);
  vi.advanceTimersByTime(59_999);
  expect(mock.calls[0].code).toBeUndefined();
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
  ["no reply", (mock) => mock.on("say").reply(() => {}), "returned a bad response"],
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

test("unusedStubs names each stub that answered too little, of any protocol", async () => {
  const checks = { unusedStubs: true };
  const rpcFailure = await checksAfter(async ({ rpc }) => {
    const mock = await rpc.mock(EchoService, { checks });
    mock.on("say", { id: 1 }).reply({});
    mock.on("say", { id: 2 }).reply({});
    mock.onMessage("chat").reply({});
    await mock.client(EchoService).say({ id: 1 });
  });
  expect(rpcFailure).toMatch(
    /^2 failures:[^]*say \{ id: 2 \} was never used[^]*chat was never used/,
  );
  const httpFailure = await checksAfter(async ({ http }) => {
    (await http.mock({ checks })).on("GET /").reply(200);
    (await http.jsonRpc({ checks })).on("ping").reply(1);
  });
  expect(httpFailure).toMatch(/GET \/ was never used/);
  expect(httpFailure).toMatch(/ping was never used/);
});

test("a status reaches a grpc-js client as it was written", async ({ rpc }) => {
  const mock = await rpc.mock(EchoClient);
  const details = " user: a@b.test, see users/1?x=100% ☃\n";
  const metadata = new Metadata();
  metadata.add("why", "gone");
  metadata.add("raw-bin", Buffer.from([1]));
  mock.on("say", { id: 1 }).fail("NOT_FOUND", details);
  mock.on("say", { id: 2 }).fail("NOT_FOUND", details, { headers: { a: "b" } });
  mock.on("say", { id: 3 }).reply(() => Promise.reject({ code: 5, details, metadata }));
  for (const id of [1, 2, 3]) {
    await expect(unary(mock.grpcClient(EchoClient), "say", { id })).rejects.toMatchObject({
      details,
    });
    await expect(mock.client(EchoClient).say({ id })).rejects.toMatchObject({
      rawMessage: details,
    });
  }
  await expect(unary(mock.grpcClient(EchoClient), "say", { id: 3 })).toHaveGrpcMetadata({
    why: "gone",
    "raw-bin": Buffer.from([1]),
  });
});

test.for(["memory", "direct"] as const)(
  "a stub whose caller leaves has not crashed, on %s",
  async (transport, { rpc }) => {
    const mock = await rpc.mock(EchoService, { transport });
    mock.on("sum").reply({});
    mock.on("say").reply((_, { signal }) => setTimeout(60_000, {}, { signal }));
    mock.on("count").stream(function* () {
      for (;;) yield {};
    });
    const client = mock.client(EchoService);
    const controller = new AbortController();
    const sum = rpc.open((requests) => client.sum(requests));
    sum.send({});
    const calls = [
      client.say({}, { signal: controller.signal }),
      collect(client.count({}, { signal: controller.signal })),
    ].map((call) => call.catch(() => {}));
    await eventually(() => mock.calls.length === 3);
    controller.abort();
    sum.cancel();
    await Promise.all(calls);
    await eventually(() => expect(mock.calls.map(({ code }) => code)).toEqual([1, 1, 1]));
  },
);
