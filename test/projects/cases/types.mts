// Only type-checked: users never write a type argument, and mistakes are errors.
import type * as grpc from "@grpc/grpc-js";
import type { Client, Transport } from "@connectrpc/connect";
import { createClient } from "@connectrpc/connect";
import { loadService } from "grpc-testkit";
import { grpcTestkit } from "grpc-testkit/config";
import { expect, test } from "grpc-testkit/vitest";
import { expectTypeOf } from "vitest";
import { defineConfig } from "vitest/config";
import type { ProtoGrpcType } from "./gen/loader/kit.js";
import { EchoService, type Note, NoteSchema, ThingService } from "./gen-esm/kit_pb.js";
import * as tsProto from "./gen/ts-proto/kit.js";

declare const loaded: ProtoGrpcType["kit"]["v1"];
declare const grpcServer: grpc.Server;

defineConfig({ plugins: [grpcTestkit({ suites: { system: { transport: "tcp", retry: 1 } } })] });
// @ts-expect-error: no such transport
grpcTestkit({ transport: "udp" });

test.extend({ extra: 1 })("protobuf-es", async ({ rpc, extra }) => {
  const server = await rpc.serve(
    (router) => router.service(EchoService, { say: (note) => ({ id: note.id + extra }) }),
    { readMaxBytes: 1 },
  );
  const echo = server.client(EchoService);
  expectTypeOf(echo).toExtend<Client<typeof EchoService>>();
  expectTypeOf(server.transport()).toExtend<Transport>();
  createClient(EchoService, server.transport());
  expectTypeOf(await echo.say({})).toEqualTypeOf<Note>();
  await expect(echo.say({})).toHaveGrpcCode("NotFound");
  await expect(echo.say({})).rejects.not.toHaveGrpcDetail(NoteSchema, { id: 1 });
  await expect.soft(echo.count({})).toReceiveStream([{ id: 1 }], { code: 5 });
  // @ts-expect-error: no such code
  await expect(echo.say({})).toHaveGrpcCode("GONE");
  // @ts-expect-error: no such field
  await echo.say({ txet: "" });

  const chat = rpc.open((requests) => echo.chat(requests));
  // @ts-expect-error: no such field
  chat.send({ txet: "" });
  expectTypeOf(await chat.result()).toEqualTypeOf<Note[]>();
  expectTypeOf(await rpc.open((requests) => echo.sum(requests)).result()).toEqualTypeOf<Note>();

  const mock = await rpc.mock([EchoService, ThingService]);
  mock
    .on("keep", { big: 1, note: { text: expect.any(String) } })
    .delay(1)
    .reply((thing) => ({ big: thing.big }));
  mock.on("sum").reply((notes) => ({ id: notes.length }));
  mock
    .on("chat", (note) => note.id > 1)
    .handle(async function* (notes) {
      for await (const note of notes) yield { id: note.id };
    });
  // @ts-expect-error: no such method
  mock.on("kepe");
  // @ts-expect-error: no such field
  mock.on("keep", { gib: 1 });
  // @ts-expect-error: no such field
  mock.on("count").stream([{ txet: "" }]);
});

test("ts-proto", async ({ rpc }) => {
  const server = await rpc.serve(grpcServer);
  expectTypeOf(
    await server.client(tsProto.EchoServiceClient).say({ id: 1 }),
  ).toEqualTypeOf<tsProto.Note>();
  expectTypeOf(server.client(tsProto.EchoServiceService).count({})).toEqualTypeOf<
    AsyncIterable<tsProto.Note>
  >();
  expectTypeOf(
    server.grpcClient(tsProto.EchoServiceClient),
  ).toEqualTypeOf<tsProto.EchoServiceClient>();
  // @ts-expect-error: no such field
  (await rpc.mock(tsProto.ThingServiceService)).on("keep").reply({ note: { txet: "" } });
});

test("proto-loader", async ({ rpc, http }) => {
  const mock = await rpc.mock(loaded.EchoService);
  mock.on("say", { id: 1 }).reply((note) => ({ text: note.text }));
  const echo = mock.client(loaded.EchoService);
  expectTypeOf((await echo.say({})).text).toEqualTypeOf<string | undefined>();
  for await (const note of echo.Count({}))
    expectTypeOf(note.id).toEqualTypeOf<number | undefined>();
  // @ts-expect-error: a stream is no promise
  void echo.count({}).then;
  // @ts-expect-error: no such field
  await echo.say({ txet: "" });
  (await http.mock()).on("POST /a", { a: 1 }).reply(201, (request) => ({ ...request.body }));
});

test("matchers know what expect was given", async ({ rpc }) => {
  const mock = await rpc.mock([EchoService, ThingService]);
  const [echo, things] = [mock.client(EchoService), mock.client(ThingService)];
  const note = await echo.say({});
  // @ts-expect-error: no such field
  expect(note).toMatchProto({ txet: "" });
  // @ts-expect-error: no such field
  expect(note).not.toEqualProto({ id: 1, txet: "" });
  await expect(echo.say({})).resolves.toMatchProto({ text: "" });

  // @ts-expect-error: a text is no number
  expect(note).toMatchProto({ text: 1 });
  // @ts-expect-error: no such field
  await expect(echo.count({})).toReceiveStream([{ txet: "" }]);
  // @ts-expect-error: no such field
  await expect(rpc.open((requests) => echo.chat(requests))).toReceiveStream([{ txet: "" }]);
  // @ts-expect-error: no such method
  expect(mock).toHaveReceivedCall("kepe");
  // @ts-expect-error: no such field
  expect(mock).toHaveReceivedCall("keep", { note: { txet: "" } });
  // @ts-expect-error: it answers with one message
  mock.on("keep").stream([]);

  // What was right before the matchers had these types.
  const row: Record<string, unknown> = {};
  const [name, anything, items] = ["keep" as string, {} as object, [] as unknown[]];
  for (const partial of [row, anything, note]) expect(note).toMatchProto(partial);
  expect(note).toMatchProto(row);
  expect(anything).toMatchProto({ a: 1 });
  expect(mock.calls[0]!.requests[0]).toMatchProto({ a: 1 });
  expect(note as Note | undefined).toMatchProto({ id: 1n });
  await expect(echo.count({})).toReceiveStream(items);
  await expect(echo.count({})).toReceiveStream([row, expect.anything()]);
  expect(mock).toHaveReceivedCall(name, { a: 1 });
  expect(mock).toHaveReceivedCall("Keep", (thing) => thing.big > 0n);
  expect(mock).toHaveReceivedCall("EchoService/Say", { id: 1 });
  expect(mock).toHaveReceivedCall("sum", [{ id: 1 }, {}]);
  await expect.poll(() => mock).toHaveReceivedCall("keep", { big: 1 });
  const check = <T extends object>(message: T, partial: Partial<T>) =>
    expect(message).toMatchProto(partial);
  check(await things.keep({}), {});
});

test("every spelling of the manual compiles, for each generator", async ({ rpc }) => {
  const spelled = {
    big: "1",
    colour: "COLOUR_RED",
    note: { id: 1n, data: Buffer.from("a") },
    labels: new Map([["a", "b"]]),
    byName: { a: { text: "a" } },
    created: new Date(),
    ttl: "1.5s",
    extra: { a: [1, null] },
    limit: 1,
    payload: { "@type": "a.test/kit.v1.Note", id: 1 },
  };
  const pattern = {
    displayName: /a/,
    notes: expect.arrayContaining([{ id: 1 }]),
    nickname: undefined,
  };

  const es = await rpc.mock(ThingService);
  es.on("keep", { ...spelled, ...pattern, email: "a" }).reply({ ...spelled, letter: { id: 1 } });
  es.on("keep", { contact: { case: "letter" }, limit: { value: 1 } }).reply(() => ({
    created: "2020-01-01T00:00:00Z",
  }));
  expect(await es.client(ThingService).keep({ ...spelled, email: "a" })).toMatchProto({
    ...spelled,
    ...pattern,
    email: /a/,
  });

  const ts = await rpc.mock(tsProto.ThingServiceService);
  ts.on("keep", { ...spelled, ...pattern, email: "a" }).reply({
    ...spelled,
    contact: { case: "email", value: "a" },
  });
  expect(await ts.client(tsProto.ThingServiceService).keep(spelled)).toMatchProto({
    ...spelled,
    contact: { $case: "email", value: /a/ },
  });

  const loader = await rpc.mock(loaded.ThingService);
  loader.on("keep", { ...spelled, ...pattern, email: "a" }).reply(spelled);
  expect(await loader.client(loaded.ThingService).keep(spelled)).toMatchProto(spelled);

  const bare = loadService("kit.proto", "kit.v1.ThingService");
  (await rpc.mock(bare)).on("keep", { a: 1 }).stream([{ b: 2 }]);
  const launched = await rpc.launch(async () => grpcServer);
  expectTypeOf(launched.app).toEqualTypeOf<grpc.Server>();
  expect(launched).toHaveReceivedCall("anything", { a: 1 });
});

test("a helper takes any mock, and the compiler finishes", async ({ rpc }) => {
  const mock: import("grpc-testkit").RpcMock = await rpc.mock(EchoService);
  mock.reset();
});
