import { create } from "@bufbuild/protobuf";
import { anyPack, timestampFromDate, ValueSchema } from "@bufbuild/protobuf/wkt";
import googleStruct from "google-protobuf/google/protobuf/struct_pb.js";
import googleType from "google-protobuf/google/protobuf/type_pb.js";
import { expect, test } from "grpc-testkit/vitest";
import { describe } from "vitest";
import { load } from "../../support/echo.js";
import { failure } from "../../support/failure.js";
import { ThingServiceService } from "../../support/gen-ts-proto/kit.js";
import { NoteSchema, ThingSchema, ThingService } from "../../support/gen/kit_pb.js";

const created = new Date("2020-01-02T03:04:05.006Z");
const thing = create(ThingSchema, {
  displayName: "a",
  big: 9007199254740993n,
  ratio: 0.1,
  exact: NaN,
  colour: 1,
  note: { id: 1, data: new Uint8Array([1, 2]) },
  notes: [{ id: 1 }, { id: 2 }],
  labels: { a: "1", b: "2" },
  byName: { x: { id: 3 } },
  contact: { case: "email", value: "e" },
  created: timestampFromDate(created),
  ttl: { seconds: 1n, nanos: 5e8 },
  extra: { n: 1, list: ["x"] },
  limit: 5,
  payload: anyPack(NoteSchema, create(NoteSchema, { id: 7 })),
});

const LIBRARIES = {
  "protobuf-es": ThingService,
  "proto-loader": load().ThingService,
  "proto-loader with strings and defaults": load({
    longs: String,
    enums: String,
    defaults: true,
    oneofs: true,
  }).ThingService,
  "ts-proto": ThingServiceService,
};

async function received(rpc, service) {
  const mock = await rpc.mock(ThingService);
  mock.on("keep").reply(thing);
  return mock.client(service).keep({});
}

describe.each(Object.entries(LIBRARIES))("a message of %s", (_, service) => {
  test("matches what it holds", async ({ rpc }) => {
    const message = await received(rpc, service);
    for (const partial of [
      { big: 9007199254740993n },
      { big: "9007199254740993" },
      { ratio: 0.1 },
      { exact: NaN },
      { colour: 1 },
      { note: { data: Buffer.from([1, 2]), text: "" } },
      { notes: [{ id: 1 }, {}] },
      { labels: { a: "1" } },
      { byName: { x: { id: 3 } } },
      { email: "e" },
      { letter: undefined },
      { nickname: undefined },
      { tags: [] },
      { created },
      { created: "2020-01-02T03:04:05.006Z" },
      { ttl: "1.5s" },
      { extra: { n: 1, list: ["x"] } },
      { limit: 5 },
      { payload: { id: 7 } },
      { displayName: expect.any(String) },
      { displayName: /^a$/ },
      { note: expect.objectContaining({ id: 1 }) },
    ]) {
      expect.soft(message).toMatchProto(partial);
    }
    expect(message).toEqualProto(message);
  });

  test("matches nothing else", async ({ rpc }) => {
    const message = await received(rpc, service);
    for (const partial of [
      { big: 9007199254740992n },
      { ratio: 0.2 },
      { exact: 0 },
      { colour: 0 },
      { note: { data: Buffer.from([1]) } },
      { notes: [{ id: 1 }] },
      { labels: { a: "2" } },
      { labels: {} },
      { labels: { c: "" } },
      { email: "" },
      { letter: {} },
      { nickname: "" },
      { note: undefined },
      { created: new Date(0) },
      { ttl: "1s" },
      { extra: { n: "1" } },
      { limit: 0 },
      { payload: { id: 8 } },
      { displayName: undefined },
    ]) {
      expect.soft(message).not.toMatchProto(partial);
    }
    expect(message).not.toEqualProto({ displayName: "a" });
  });

  test("names a field that it does not have, under .not too", async ({ rpc }) => {
    const message = await received(rpc, service);
    const wording = /has no field "dsiplayName". Did you mean "displayName"/;
    expect(() => expect(message).toMatchProto({ dsiplayName: "" })).toThrow(wording);
    expect(() => expect(message).not.toMatchProto({ dsiplayName: "x" })).toThrow(wording);
    expect(() => expect(message).toMatchProto({ notes: [{ txet: undefined }, {}] })).toThrow(
      /notes\[0\].txet: .* Did you mean "text"/,
    );
  });

  test("can be a partial stub, at any depth, but not a misspelt one", async ({ rpc }) => {
    const mock = await rpc.mock(service);
    const partial = { note: { id: 1 }, notes: [{ text: "t" }], byName: { x: { id: 2 } } };
    mock.on("keep").reply(partial);
    expect(await mock.client(ThingService).keep({})).toEqualProto(partial);
    expect(() => mock.on("keep").reply({ byName: { x: { di: 2 } } })).toThrow(
      /no field "di". Did you mean "id"/,
    );
    expect(() => mock.on("keep", { note: { txet: "" } })).toThrow(
      /no field "txet". Did you mean "text"/,
    );
    expect(() => mock.on("kepe")).toThrow('There is no method "kepe". Did you mean "keep"?');
  });
});

test("a client of a grpc-js service refuses a misspelt field, which proto-loader would drop", async ({
  rpc,
}) => {
  const client = (await rpc.mock(ThingService)).client(LIBRARIES["proto-loader"]);
  await expect(client.keep({ displayNme: "a" })).rejects.toThrow('Did you mean "displayName"?');
  await expect(client.keep({ colour: "COLOUR_RDE" })).rejects.toThrow('Did you mean "COLOUR_RED"?');
});

test("with a schema, enums compare by name, and oneofs in either form", async ({ rpc }) => {
  const message = await received(rpc, ThingService);
  expect(message).toMatchProto({
    colour: "COLOUR_RED",
    contact: { case: "email", value: "e" },
    payload: thing.payload,
  });
  expect(message).not.toMatchProto({ contact: { case: "letter" } });
  expect(create(ThingSchema, { nickname: "" })).not.toEqualProto(create(ThingSchema));
  expect(create(ThingSchema)).toEqualProto({});
  expect(create(NoteSchema)).not.toEqualProto(create(ThingSchema));
  expect(create(ValueSchema, { kind: { case: "numberValue", value: 1 } })).not.toEqualProto(
    create(ValueSchema),
  );
});

test("plain objects compare with no schema", () => {
  const long = { low: 5, high: 0, unsigned: false };
  expect({ id: long, count: "7", name: "" }).toEqualProto({ id: 5n, count: 7 });
  expect({ id: "01" }).not.toMatchProto({ id: "1" });
  expect(() => expect({ name: "a" }).toMatchProto({ age: 0 })).toThrow(
    'no field "age", or it is unset',
  );
  expect(() => expect({ name: "a" }).not.toMatchProto({ nmae: "a" })).toThrow(
    'Did you mean "name"?',
  );
  expect({ wrapper: [{ id: 1, more: 2 }] }).toEqual({
    wrapper: [(expect as any).toMatchProto({ id: 1n })],
  });
});

test("google-protobuf classes compare by their fields", async () => {
  const make = (number: number) =>
    new googleType.Type().setName("t").setFieldsList([new googleType.Field().setNumber(number)]);
  expect(make(1)).toMatchProto({ name: "t", fields: [{ number: 1 }], sourceContext: undefined });
  expect(make(1)).toEqualProto(make(1));
  expect(await failure(() => expect(make(1)).toEqualProto(make(2)))).toContain(
    "- fields[0].number: 2\n  + fields[0].number: 1",
  );
  expect(googleStruct.Struct.fromJavaScript({ a: 1 })).toMatchProto({
    fields: { a: { numberValue: 1 } },
  });
  expect(make(1)).not.toEqualProto(new googleType.Field());
});

test("a statically generated service is mocked and called with its classes", async ({ rpc }) => {
  const { Field } = googleType;
  const [serialize, deserialize] = [
    (m: any) => Buffer.from(m.serializeBinary()),
    (b: Buffer) => Field.deserializeBinary(new Uint8Array(b)),
  ];
  const flags = { requestStream: false, responseStream: false };
  const codecs = {
    requestSerialize: serialize,
    responseSerialize: serialize,
    requestDeserialize: deserialize,
    responseDeserialize: deserialize,
  };
  const service = { rename: { path: "/static.Fields/Rename", ...flags, ...codecs } };
  const mock = await rpc.mock(service);
  mock.on("rename", { name: "a" }).reply((field) => field.setName("b"));
  expect((await mock.client(service).rename(new Field().setName("a"))).getName()).toBe("b");
  expect(mock).toHaveReceivedCall("rename", { name: "a", number: 0 });
});

test("snapshots are readable", () => {
  const { displayName, big, note, contact } = thing;
  expect([create(ThingSchema, { displayName, big, note, contact, created: thing.created })])
    .toMatchInlineSnapshot(`
    [
      kit.v1.Thing {
        big: 9007199254740993n,
        byName: {},
        colour: 0,
        created: Timestamp(2020-01-02T03:04:05.006Z),
        displayName: "a",
        email: "e",
        exact: 0,
        labels: {},
        note: kit.v1.Note {
          data: bytes(0102),
          id: 1,
          text: "",
        },
        notes: [],
        ratio: 0,
        tags: [],
      },
    ]
  `);
});
