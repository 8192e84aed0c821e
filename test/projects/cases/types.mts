// Only type-checked: users never write a type argument, and mistakes are errors.
import type * as grpc from "@grpc/grpc-js";
import type { Client, Transport } from "@connectrpc/connect";
import { createClient } from "@connectrpc/connect";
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
