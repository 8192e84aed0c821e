import { readFileSync } from "node:fs";
import { join } from "node:path";
import { create, toBinary } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { loadSync } from "@grpc/proto-loader";
import { ReflectionService } from "@grpc/reflection";
import { expect, test } from "grpc-testkit/vitest";
import { describe } from "vitest";
import { EchoClient, echoRoutes, echoServer, PROTO, ThingClient } from "../support/echo.js";
import { EchoService, file_kit, ThingService } from "../support/gen/kit_pb.js";

const descriptorSet = toBinary(
  FileDescriptorSetSchema,
  create(FileDescriptorSetSchema, { file: [file_kit.proto] }),
);

function reflecting(without?: string) {
  const server = echoServer();
  new ReflectionService(loadSync(PROTO)).addToServer(server);
  if (without)
    server.unregister(`/grpc.reflection.${without}.ServerReflection/ServerReflectionInfo`);
  return server;
}

const SOURCES = {
  "our reflection": async (rpc) =>
    rpc.connect((await rpc.serve(echoRoutes, { reflection: true })).address),
  "grpc-js's reflection v1": async (rpc) =>
    rpc.connect((await rpc.serve(reflecting("v1alpha"))).address),
  "grpc-js's reflection v1alpha": async (rpc) =>
    rpc.connect((await rpc.serve(reflecting("v1"))).address),
  "a .proto file": async (rpc) => rpc.connect((await rpc.serve(echoRoutes)).url, { proto: PROTO }),
  "a descriptor set": async (rpc) =>
    rpc.connect((await rpc.serve(echoRoutes)).address, { descriptorSet }),
};

describe.each(Object.entries(SOURCES))("with the schema from %s", (_, connect) => {
  test("calls take and give JSON", async ({ rpc }) => {
    const remote = await connect(rpc);
    const response = await remote.call("kit.v1.EchoService/Say", { text: "a", data: "AQI=" });
    expect(response).toEqual({ text: "a", data: "AQI=" });
    expect(response).toMatchProto({ id: 0 });
    expect(await remote.call("kit.v1.EchoService/Count", { id: 2 })).toEqual([
      { id: 1 },
      { id: 2 },
    ]);
    expect(await remote.call("kit.v1.EchoService/Sum", [{ id: 1 }, { id: 2 }])).toEqual({ id: 3 });
    expect(await remote.call("kit.v1.EchoService/Chat", [{ text: "a" }])).toEqual([{ text: "A" }]);
    await expect(remote.call("kit.v1.EchoService/Say", { text: "missing" })).toHaveGrpcCode(
      "NOT_FOUND",
    );
  });

  test("an unknown name gives the nearest", async ({ rpc }) => {
    const remote = await connect(rpc);
    await expect(remote.call("kit.v1.EhcoService/Say")).rejects.toThrow(
      'Did you mean "kit.v1.EchoService"?',
    );
    await expect(remote.call("kit.v1.EchoService/Sya")).rejects.toThrow('Did you mean "Say"?');
    await expect(remote.call("kit.v1.EchoService/Say", { txet: "" })).rejects.toThrow(
      'Did you mean "text"?',
    );
    await expect(remote.call("kit.v1.EchoService/Sum", {})).rejects.toThrow("must be an array");
  });
});

const thing = {
  displayName: "a",
  big: "9007199254740993",
  colour: "COLOUR_RED",
  nickname: "",
  labels: { a: "b" },
  byName: { x: { id: 1 } },
  email: "e",
  created: "2020-01-02T03:04:05Z",
  ttl: "1.500s",
  extra: { a: [1] },
  limit: 0,
  payload: { "@type": "type.googleapis.com/kit.v1.Note", id: 1 },
};

test.for([
  [
    "UTF-8 with a byte-order mark and CRLF",
    (text: string) => Buffer.from(`\uFEFF${text.replaceAll("\n", "\r\n")}`),
  ],
  ["UTF-16", (text: string) => Buffer.from(`\uFEFF${text}`, "utf16le")],
] as const)("every kind of field survives a .proto in %s", async ([, encode], { rpc, system }) => {
  const mock = await rpc.mock(ThingService);
  mock.on("keep").reply((request) => request);
  const folder = await system.tempDir({ "kit.proto": encode(readFileSync(PROTO, "utf8")) });
  expect(
    await rpc
      .connect(mock.address, { proto: join(folder, "kit.proto") })
      .call("kit.v1.ThingService/Keep", thing),
  ).toEqual(thing);
});

test("a mock of a proto-loader service has reflection and health too", async ({ rpc }) => {
  const mock = await rpc.mock([ThingClient, EchoClient], { reflection: true, health: true });
  mock.on("keep").reply((request) => request);
  const remote = rpc.connect(mock.address);
  expect(await remote.call("kit.v1.ThingService/Keep", thing)).toEqual(thing);
  expect(
    await remote.call("grpc.health.v1.Health/Check", { service: "kit.v1.EchoService" }),
  ).toEqual({ status: "SERVING" });
  await expect(remote.call("grpc.health.v1.Health/Check", { service: "other" })).toHaveGrpcCode(
    "NOT_FOUND",
  );
});

test("imports are found above the file, and a schema that cannot be had says why", async ({
  rpc,
  system,
}) => {
  const { address } = await rpc.serve(echoRoutes);
  const service =
    'syntax = "proto3"; package kit.v1; import "parts/note.proto"; service EchoService { rpc Say(parts.Note) returns (parts.Note); }';
  const files = { "kit/v1/echo.proto": service, "bad.proto": "message {", "junk.bin": "junk" };
  const whole = await system.tempDir({
    ...files,
    "parts/note.proto":
      'syntax = "proto3"; package parts; message Note { string text = 1 [json_name = "t"]; }',
  });
  const call = (options: object) =>
    rpc.connect(address, options).call("kit.v1.EchoService/Say", { text: "a" });
  expect(await call({ proto: join(whole, "kit/v1/echo.proto") })).toEqual({ t: "a" });
  await expect(
    call({ proto: join(await system.tempDir(files), "kit/v1/echo.proto") }),
  ).rejects.toThrow("were not found: parts/note.proto");
  await expect(call({ proto: join(whole, "bad.proto") })).rejects.toThrow(
    /Cannot read .*bad.proto: .*line 1/,
  );
  await expect(call({ descriptorSet: join(whole, "junk.bin") })).rejects.toThrow(
    "is not a binary FileDescriptorSet",
  );
  await expect(call({})).rejects.toThrow("has no server reflection");
  expect(await rpc.connect(address).client(EchoService).say({ id: 1 })).toMatchProto({ id: 1 });
});
