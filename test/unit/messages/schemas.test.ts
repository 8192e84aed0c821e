// What holds where a schema is missing, ambiguous, or comes from elsewhere.
import { join } from "node:path";
import { create } from "@bufbuild/protobuf";
import * as grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import googleDescriptor from "google-protobuf/google/protobuf/descriptor_pb.js";
import googleTimestamp from "google-protobuf/google/protobuf/timestamp_pb.js";
import googleType from "google-protobuf/google/protobuf/type_pb.js";
import { expect, test } from "grpc-testkit/vitest";
import { describe } from "vitest";
import { checksAfter } from "../../support/failure.js";
import { EverySchema, EveryService } from "../../support/gen/every_pb.js";
import { GENERATORS } from "../../support/generators.js";
import { googleService } from "../../support/google.js";
import { callInBytes } from "../../support/wire-peer.js";

function echoing(service) {
  const server = new grpc.Server();
  server.addService(service.service ?? service, {
    get: ({ request }, done) => done(null, request),
  });
  return server;
}

const isDefinition = ({ service }) => service.service ?? service.get?.requestSerialize;

describe.each(GENERATORS.filter(isDefinition))("a served Server of $name", ({ name, service }) => {
  // anInt32 is 1700000000, and role is ROLE_ADMIN.
  const request = Uint8Array.of(0x18, 0x80, 0xe2, 0xcf, 0xaa, 0x06, 0x80, 0x01, 0x01);

  test("learns enum names from a client of this test", async ({ rpc }) => {
    const server = await rpc.serve(echoing(service));
    await server.client(EveryService).get({ role: 1 });
    expect(server).toHaveReceivedCall("get", { role: "ROLE_ADMIN" });
    expect(() => expect(server).not.toHaveReceivedCall("get", { role: "ROLE_ADMN" })).toThrow(
      "Did you mean",
    );
  });

  test("does not guess, whatever an earlier test knew", async ({ rpc }) => {
    const server = await rpc.serve(echoing(service));
    await callInBytes(server.url, "/every.v1.EveryService/Get", request);
    expect(server).toHaveReceivedCall("get", { anInt32: 1700000000, role: 1 });
    expect(server).not.toHaveReceivedCall("get", { anInt32: 1700000060 });
    expect(server.calls[0].responses[0]).not.toMatchProto({ anInt32: 1700000060 });
    expect(() => expect(server).not.toHaveReceivedCall("get", { role: "ROLE_ADMIN" })).toThrow(
      /strings|named/.test(name) ? "Received: 1 such call" : "no known schema has its names",
    );
  });

  test("takes its schema from the option services", async ({ rpc }) => {
    const server = await rpc.serve(echoing(service), { services: [EveryService] });
    await callInBytes(server.url, "/every.v1.EveryService/Get", request);
    expect(server).toHaveReceivedCall("get", { role: "ROLE_ADMIN", text: "" });
  });
});

describe("a message made with create()", () => {
  const message = create(EverySchema, { role: 1, aFloat: Math.fround(0.1) });

  test("has its schema where the test mocks its service", async ({ rpc }) => {
    await rpc.mock(EveryService);
    expect(message).toMatchProto({ role: "ROLE_ADMIN", aFloat: 0.1 });
  });

  test("has none in the next test, which says so, under .not too", () => {
    for (const partial of [{ role: "ROLE_ADMIN" }, { aFloat: 0.1 }]) {
      expect(() => expect(message).toMatchProto(partial)).toThrow(
        /cannot tell whether .* \{ schema \}/,
      );
      expect(() => expect(message).not.toMatchProto(partial)).toThrow("cannot tell");
      expect(message).toMatchProto(partial, { schema: EverySchema });
    }
    expect(message).not.toMatchProto({ role: "ROLE_ADMIN", text: "another" });
    expect(message).not.toMatchProto({ maybe: 0 });
  });
});

test("a stub that only a schema could choose fails the test", async () => {
  const { service } = GENERATORS.find(({ name }) => name === "proto-loader")!;
  const { requestType: _, ...bare } = service.service.Get;
  const message = await checksAfter(async ({ rpc }) => {
    const mock = await rpc.mock({ get: bare });
    mock.on("get").reply({});
    mock.on("get", { maybe: 0 }).reply({});
    await callInBytes(mock.url, bare.path).catch(() => {});
  });
  expect(message).toContain("Cannot tell whether the stub for get { maybe: 0 } fits a call");
});

test("the result of remote.call compares as a typed client's does", async ({ rpc }) => {
  const mock = await rpc.mock(EveryService, { reflection: true });
  const fields = {
    role: 1,
    anInt64: 5,
    data: Buffer.from("a"),
    seenAt: new Date(1000),
    extra: { a: 1 },
    item: { price: 0.1 },
    mask: ["a_b"],
  };
  mock.on("get").reply(fields);
  const result = await rpc.connect(mock.address).call("every.v1.EveryService/Get");
  expect(result).toEqualProto(fields);
  expect(result.item).toMatchProto({ sku: "", price: 0.1 });
  expect(result).not.toMatchProto({ maybe: 0 });
});

test("proto-loader's names are told apart, where its descriptors make them alike", async ({
  rpc,
  system,
}) => {
  const folder = await system.tempDir({
    "a.proto": `syntax = "proto3"; package alpha;
      service Desk { rpc Ask(Order) returns (Order); }
      message Item { string outer = 1; }
      enum State { NEW = 0; OPEN = 1; }
      message Order {
        message Item { int32 inner = 1; }
        enum State { NONE = 0; DONE = 1; OPEN = 2; }
        .alpha.Item first = 1; Item second = 2; repeated .alpha.Item more = 3;
        .alpha.State outer_state = 4; State inner_state = 5; map<int64, string> names = 6;
      }`,
    "b.proto": `syntax = "proto3"; package legacy.alpha; message None {} service Desk { rpc Ask(None) returns (None); }`,
  });
  const load = (file): any => grpc.loadPackageDefinition(loadSync(join(folder, file)));
  const { Desk } = load("a.proto").alpha;
  const mock = await rpc.mock([Desk, load("b.proto").legacy.alpha.Desk]);
  const order = {
    first: { outer: "a" },
    second: { inner: 1 },
    more: [{ outer: "b" }],
    outerState: "OPEN",
    innerState: "OPEN",
    names: { "-5": "a" },
  };
  mock.on("alpha.Desk/Ask", order).reply(order);
  const response = await mock.client(Desk).ask(order);
  expect(response).toMatchObject({
    first: { outer: "a" },
    second: { inner: 1 },
    outerState: 1,
    innerState: 2,
  });
  expect(response).toEqualProto(order);
  expect(() => mock.on("alpha.Desk/Ask").reply({ first: { inner: 1 } })).toThrow(
    'alpha.Item has no field "inner"',
  );
});

test("google-protobuf takes plain objects, and its classes bring their own types", async ({
  rpc,
}) => {
  const mock = await rpc.mock(googleService);
  mock
    .on("get", { name: "a" })
    .reply({ fields: [{ number: 1 }], sourceContext: { fileName: "f" } });
  const response = await mock.client(googleService).get({ name: "a" });
  expect(response.getFieldsList()[0].getNumber()).toBe(1);
  expect(() => mock.on("get").reply({ fields: [{ number: 1.5 }] })).toThrow("fields[0].number: ");
  expect(() =>
    expect(new googleType.Type()).not.toMatchProto({ sourceContext: { fielName: "" } }),
  ).toThrow('Did you mean "fileName"');
  expect(googleTimestamp.Timestamp.fromDate(new Date(5000))).toMatchProto({ seconds: 5n });
  expect(new googleDescriptor.FieldDescriptorProto()).not.toMatchProto({ number: 0 });
});

test("a definition whose decoder shows nothing is checked by what comes back", async ({ rpc }) => {
  const { Option } = googleType;
  const serialize = ({ name }) => Buffer.from(new Option().setName(name).serializeBinary());
  const deserialize = (bytes) => {
    if (bytes.length === 0) throw new Error("name is required");
    return { name: Option.deserializeBinary(new Uint8Array(bytes)).getName() };
  };
  const service = {
    get: {
      ...googleService.get,
      requestSerialize: serialize,
      responseSerialize: serialize,
      requestDeserialize: deserialize,
      responseDeserialize: deserialize,
    },
  };
  const mock = await rpc.mock(service);
  mock.on("get", { name: "a" }).reply({ name: "b" });
  expect(await mock.client(service).get({ name: "a" })).toEqual({ name: "b" });
  expect(() => mock.on("get").reply({ name: "b", other: 1 })).toThrow("its own encoder changes it");
});

test("snapshots keep the keys of data", async ({ rpc }) => {
  const mock = await rpc.mock(EveryService);
  mock
    .on("get")
    .reply({ extra: { filter: { $gt: 1, $type: "string" } }, labels: { case: "a", value: "b" } });
  const { extra, labels, $typeName } = await mock.client(EveryService).get({});
  expect({ $typeName, extra, labels }).toMatchInlineSnapshot(`
    every.v1.Every {
      extra: {
        filter: {
          $gt: 1,
          $type: "string",
        },
      },
      labels: {
        case: "a",
        value: "b",
      },
    }
  `);
});
