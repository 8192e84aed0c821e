import { create } from "@bufbuild/protobuf";
import { expect, test } from "grpc-testkit/vitest";
import { failure } from "../../support/failure.js";
import { NoteSchema, ThingSchema } from "../../support/gen/kit_pb.js";

const schema = { schema: ThingSchema };

test.for([
  [{ nickname: "" }, {}, '- nickname: unset\n  + nickname: ""'],
  [{ note: { id: 1, text: "a" } }, { note: { id: 1 } }, '+ note.text: "a"'],
  [{ notes: [{ id: 1, text: "a" }] }, { notes: [{ id: 1 }] }, '+ notes[0].text: "a"'],
  [{ labels: { a: "1", b: "2" } }, { labels: { a: "1" } }, '+ labels.b: "2"'],
  [{ extra: { a: 1, b: null } }, { extra: { a: 1 } }, "+ extra.b: null"],
  [{ contact: { case: "email", value: "" } }, {}, '+ email: ""'],
] as const)("%j is not %j, though it matches it", async ([fields, expected, shown]) => {
  const thing = create(ThingSchema, fields as never);
  expect(thing).toMatchProto(expected, schema);
  expect(await failure(() => expect(thing).toEqualProto(expected, schema))).toContain(shown);
  expect(thing).toEqualProto(fields as never, schema);
});

test("a default that is not on the wire need not be named", () => {
  expect(create(ThingSchema, { displayName: "", tags: [] })).toEqualProto({}, schema);
});

test("empty messages of two types differ", async () => {
  expect(
    await failure(() => expect(create(ThingSchema)).toEqualProto(create(NoteSchema) as never)),
  ).toContain("is a kit.v1.Thing, not a kit.v1.Note");
});

test("a call that was not awaited is no empty message", async () => {
  expect(await failure(() => expect(Promise.resolve({})).toEqualProto({}))).toContain(
    "await the call first",
  );
});
