// What a mock can answer with besides the messages that a test writes.
import { join } from "node:path";
import { fromJson, isFieldSet } from "@bufbuild/protobuf";
import { ConnectError } from "@connectrpc/connect";
import { eventually, loadService } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import protobufjs from "protobufjs";
import { describe } from "vitest";
import { checksAfter, failure } from "../support/failure.js";
import { EverySchema, EveryService } from "../support/gen/every_pb.js";
import { EchoService } from "../support/gen/kit_pb.js";
import { EVERY_PROTO, GENERATORS } from "../support/generators.js";
import { SPELLINGS } from "../support/message-cases.js";
import { ROOT } from "../support/project.js";

const root = protobufjs.loadSync(EVERY_PROTO);
const FROM_PROTOBUFJS = [
  { name: "a protobufjs Root", service: loadService(root, "every.v1.EveryService") },
  {
    name: "protobufjs's JSON",
    service: loadService(JSON.parse(JSON.stringify(root)), "every.v1.EveryService"),
  },
  {
    name: "a Root with keepCase",
    service: loadService(
      new protobufjs.Root().loadSync(EVERY_PROTO, { keepCase: true }),
      "every.v1.EveryService",
    ),
  },
];

describe.each([...GENERATORS, ...FROM_PROTOBUFJS])("$name", ({ service }) => {
  test("generate() sets every field, the same each time, and takes overrides", async ({ rpc }) => {
    const mock = await rpc.mock(service);
    const client = mock.client(EveryService);
    mock.on("get").generate();
    const made = await client.get({});
    expect(
      EverySchema.fields
        .filter((field) => !field.oneof && !isFieldSet(made, field))
        .map(({ name }) => name),
    ).toEqual([]);
    expect(made).toMatchProto({
      text: "text",
      role: "ROLE_ADMIN",
      item: { sku: "sku" },
    } as never);
    expect(made.pay.case).toBeDefined();
    mock.on("get").generate();
    expect(await client.get({})).toEqualProto(made);

    mock.on("get").generate({ text: "", item: { price: 3 }, tags: [], iban: "x", next: undefined });
    expect(await client.get({})).toEqualProto({
      ...made,
      text: "",
      item: { ...made.item, price: 3 },
      tags: [],
      pay: { case: "iban", value: "x" },
      next: undefined,
    });
    expect(() => mock.on("get").generate({ txet: "" })).toThrow('Did you mean "text"?');
  });

  test("a stream stays open after its messages, and a detail goes by its name", async ({
    rpc,
    clock,
  }) => {
    const mock = await rpc.mock(service);
    const client = mock.client(service);
    mock.on("watch").stream([{ text: "a" }], { open: true });
    const leaving = new AbortController();
    await expect(client.watch({}, { signal: leaving.signal })).toReceiveStream([{ text: "a" }], {
      open: true,
    });
    await clock.idle();
    expect(mock.calls[0].code).toBeUndefined();
    leaving.abort();
    await expect(mock.calls[0]).toHaveGrpcCode("CANCELLED");

    mock.on("get").fail("ABORTED", "", {
      details: [{ type: "google.rpc.RetryInfo", value: { retry_delay: "2s" } }],
    });
    await expect(client.get({})).toHaveGrpcDetail("google.rpc.RetryInfo", { retryDelay: "2s" });
    expect(
      await failure(() =>
        expect(client.get({})).toHaveGrpcDetail("google.rpc.RetryInfo", { retryDelay: "3s" }),
      ),
    ).toMatch(/- retryDelay: Duration\(3s\)\n +\+ retryDelay: Duration\(2s\)/);
    expect(rpc.transcript()).toContain("detail google.rpc.RetryInfo { retryDelay: Duration(2s) }");
  });
});

test.for(FROM_PROTOBUFJS)("$name has the fields that protoc has", async ({ service }, { rpc }) => {
  const outline = ({ fields }) =>
    fields.map((each) => [
      each.name,
      each.localName,
      each.number,
      each.presence,
      each.fieldKind,
      each.oneof?.name,
      each.packed,
    ]);
  expect(outline(service.method.get.input)).toEqual(outline(EverySchema));
  const mock = await rpc.mock(service);
  for (const [written] of SPELLINGS) {
    mock.on("get").reply(written);
    expect(await mock.client(EveryService).get({})).toEqualProto(written as never);
  }
});

test("a protobufjs schema that lacks something says so", () => {
  const methods = { Get: { requestType: "A", responseType: "A" } };
  expect(() => loadService(root, "EveryService")).toThrow('Did you mean "every.v1.EveryService"?');
  expect(() => loadService({ nested: { S: { methods } } }, "S")).toThrow(
    "The type A, used in S, is not in the protobufjs schema",
  );
  expect(() => loadService({ nested: { S: null } }, "S")).toThrow(
    "S in the protobufjs schema is not an object",
  );
});

test("an open stream with no message sends its headers, and cannot have an end", async ({
  rpc,
}) => {
  const mock = await rpc.mock(EchoService);
  mock.on("count").stream([], { open: true, headers: { ready: "yes" } });
  let ready;
  mock.client(EchoService).count({}, { onHeader: (headers) => (ready = headers.get("ready")) });
  await eventually(() => ready === "yes");
  expect(() => mock.on("count").stream([], { open: true, code: "ABORTED" })).toThrow(
    'cannot have "code"',
  );
});

test("each standard detail has the fields of Google's own schema", async ({ rpc, system }) => {
  const folder = await system.tempDir({
    "a.proto":
      'syntax = "proto3"; import "google/rpc/error_details.proto"; service S { rpc M(google.rpc.Help) returns (google.rpc.Help); }',
  });
  const includeDirs = [join(ROOT, "node_modules/google-gax/build/protos")];
  const service = loadService(join(folder, "a.proto"), "S", { includeDirs });
  const schemas = service.file.dependencies[0].messages;
  expect(schemas).toHaveLength(10);
  const filled = (schema) =>
    Object.fromEntries(
      schema.fields.map((field) => {
        const value =
          field.message?.name === "Duration"
            ? "1s"
            : field.message
              ? filled(field.message)
              : String(field.number);
        return [
          field.name,
          field.fieldKind === "list" ? [value] : field.fieldKind === "map" ? { a: value } : value,
        ];
      }),
    );
  const mock = await rpc.mock(EchoService);
  for (const schema of schemas) {
    mock
      .on("say")
      .fail("ABORTED", "", { details: [{ type: schema.typeName, value: filled(schema) }] });
    const error = ConnectError.from(
      await mock
        .client(EchoService)
        .say({})
        .catch((thrown) => thrown),
    );
    expect(error.findDetails(schema)).toEqual([fromJson(schema, filled(schema))]);
  }
  expect(() =>
    mock.on("say").fail("ABORTED", "", { details: [{ type: "google.rpc.ErorInfo", value: {} }] }),
  ).toThrow('Did you mean "google.rpc.ErrorInfo"?');
});

describe("with protovalidate rules", () => {
  const Accounts = loadService(
    join(import.meta.dirname, "../support/ruled.proto"),
    "ruled.v1.Accounts",
  );
  const id = "123e4567-e89b-42d3-a456-426614174000";

  test("a made-up reply obeys them, and has every field", async ({ rpc }) => {
    const mock = await rpc.mock(Accounts, { validate: true });
    mock.on("get").generate({ age: 19 });
    mock.onMessage("sync").generate();
    const account = await mock.client(Accounts).get({ id });
    expect(
      Accounts.method.get.output.fields.filter((field) => !isFieldSet(account, field)),
    ).toEqual([]);
    await expect(mock.client(Accounts).sync([{ id }])).toReceiveStream([
      { ...account, age: expect.any(Number) },
    ]);
  });

  test.for([
    ["get", { id: "x" }, {}, /A request of ruled.v1.Accounts\/Get breaks[^]*id: .*UUID/, 3],
    ["get", { id }, { age: 3 }, /A reply of ruled.v1.Accounts\/Get breaks[^]*age: /, 13],
    ["sync", [{ id }, { id: "x" }], {}, /A request of ruled.v1.Accounts\/Sync breaks/, 3],
    ["sync", [{ id }], { email: "x" }, /A reply of ruled.v1.Accounts\/Sync breaks/, 13],
  ] as const)(
    "validate fails the test for %s(%j) with the reply %j",
    async ([method, input, reply, wording, code]) => {
      const message = await checksAfter(async ({ rpc }) => {
        const mock = await rpc.mock(Accounts, { validate: true });
        mock.on(method).generate(reply);
        await expect(mock.client(Accounts)[method](input)).toHaveGrpcCode(code);
      });
      expect(message).toMatch(wording);
      expect(message).not.toContain("failures");
    },
  );

  test.for(GENERATORS)(
    "validate refuses $name, which has no rules",
    async ({ service }, { rpc }) => {
      await expect(rpc.mock(service, { validate: true })).rejects.toThrow(
        /could never fail|whose code has no schema/,
      );
    },
  );
});

test("one crash in many calls is reported once, with a count", async () => {
  const message = await checksAfter(async ({ rpc }) => {
    const mock = await rpc.mock(EchoService);
    mock.on("say").reply(() => (undefined as any).name);
    for (let turn = 0; turn < 15; turn++) await failure(() => mock.client(EchoService).say({}));
  });
  expect(message).toMatch(/^This happened 15 times:\n\nThe function of the stub for say threw/);
});
