import { Code, ConnectError } from "@connectrpc/connect";
import { expect, test } from "grpc-testkit/vitest";
import { failure } from "../../support/failure.js";
import { NoteSchema, ThingSchema } from "../../support/gen/kit_pb.js";

const withNotes = (...notes: object[]) =>
  new ConnectError(
    "bad",
    Code.Aborted,
    {},
    notes.map((value) => ({ desc: NoteSchema, value })),
  );

test("one detail must have all the fields, and the nearest is shown", async () => {
  const error = withNotes({ id: 1, text: "a" }, { id: 2, text: "b" });
  expect(error).toHaveGrpcDetail(NoteSchema, { id: 2 });
  expect(
    await failure(() => expect(error).toHaveGrpcDetail(NoteSchema, { id: 1, text: "b" })),
  ).toContain('The nearest differs (- expected, + received):\n  - text: "b"\n  + text: "a"');
});

test("a failure lists the details that there are", async () => {
  expect(await failure(() => expect(withNotes({ id: 1 })).toHaveGrpcDetail(ThingSchema))).toContain(
    'Expected: a detail kit.v1.Thing\nReceived: ABORTED (10) "bad" with these details:\n  kit.v1.Note',
  );
  expect(await failure(() => expect(withNotes()).toHaveGrpcDetail(NoteSchema))).toContain(
    "with no details",
  );
  expect(await failure(() => expect(Promise.resolve({})).toHaveGrpcDetail(NoteSchema))).toContain(
    "OK (0) with no details",
  );
});

test("a slip fails under not, also where there is no detail to compare", async () => {
  expect(
    await failure(() => expect(withNotes()).not.toHaveGrpcDetail(NoteSchema, { txet: "" })),
  ).toContain('Did you mean "text"?');
  expect(await failure(() => expect(withNotes()).not.toHaveGrpcDetail("kit.v1.Note"))).toContain(
    'No schema is known for the detail "kit.v1.Note"',
  );
});
