/** Makes up a message that has every field set, and is the same in each run. */
import type { DescMessage } from "@bufbuild/protobuf";
import { messageAdapter } from "../libraries/message-adapter.js";
import { protobuf } from "../libraries/protobuf-es.js";
import { hasRules } from "../libraries/protovalidate.js";
import type { Form, MessageForm } from "../messages/form.js";
import { readMessage } from "../messages/read/read.js";
import type { Field, Shape, ValueType, WellKnownKind } from "../messages/shape.js";
import { decodeMessage } from "../messages/wire/decode.js";
import { encodeMessage } from "../messages/wire/encode.js";
import { Buffer } from "../platform/index.js";
import { checkRulesWereRead } from "./rules-check.js";
import { checkIsNode } from "../support/needs-node.js";

/** At this depth, a message has no further messages in it. A type may contain itself. */
const MAX_DEPTH = 3;

const WELL_KNOWN: Record<Exclude<WellKnownKind, "wrapper">, unknown> = {
  timestamp: "2024-01-01T00:00:00Z",
  duration: "1s",
  time: { seconds: 1 },
  struct: { key: "value" },
  value: "value",
  list: ["value"],
  mask: ["name"],
  any: { "@type": "type.googleapis.com/google.protobuf.StringValue", value: "value" },
};

/** A text is its field's name and a number its field's number, so that a test sees if two are swapped. */
function valueOf(type: ValueType, field: Field, depth: number): unknown {
  if (type.kind === "unknown") return undefined;
  if (type.kind === "enum") {
    const { values } = type;
    return values.nameOf(1) ? 1 : ([...values.names()].find((name) => values.numberOf(name)) ?? 0);
  }
  if (type.kind === "message") {
    const shape = type.shape();
    if (shape.role === "wrapper") return valueOf(shape.byNumber().get(1)!.type, field, depth);
    if (shape.role) return WELL_KNOWN[shape.role];
    return depth < MAX_DEPTH ? fieldsOf(shape, depth + 1) : undefined;
  }
  if (type.scalar === "string") return field.name;
  if (type.scalar === "bytes") return new TextEncoder().encode(field.name);
  return type.scalar === "bool" ? true : type.mayBeEnum ? 1 : field.number;
}

function fieldsOf(shape: Shape, depth: number): object {
  const entries = [...shape.fields().values()]
    .filter((field) => !field.oneof || shape.oneofs().get(field.oneof)![0] === field)
    .map((field) => {
      const value = valueOf(field.type, field, depth);
      const key = field.keyType === "string" ? "key" : field.keyType === "bool" ? "true" : "1";
      const whole = field.isList ? [value] : field.keyType ? { [key]: value } : value;
      return [field.name, value === undefined ? undefined : whole];
    });
  return Object.fromEntries(entries);
}

async function madeUpForm(shape: Shape, schema: DescMessage | undefined): Promise<Form> {
  if (schema) checkRulesWereRead(schema);
  if (!schema || !hasRules(schema)) {
    const type = { kind: "message", shape: () => shape } as const;
    const field = { name: "value", number: 1, type, presence: true };
    return readMessage(valueOf(type, field, 0), shape, "send", messageAdapter);
  }
  checkIsNode("generate(), for a message with protovalidate rules,");
  const { Planner } = await import("./plans.js");
  const bytes = protobuf().toBinary(schema, new Planner(true).plan(schema).ordinary[0]!);
  return readMessage(decodeMessage(bytes, shape), shape, "received", messageAdapter);
}

const hasOwnFields = (form: Form | undefined): form is MessageForm =>
  form?.kind === "message" && !form.shape.role;

/** Messages are merged at every depth. A list, a map or a well-known type is replaced whole. */
function overridden(base: Form | undefined, partial: Form): Form {
  if (!hasOwnFields(base) || !hasOwnFields(partial)) return partial;
  const { shape } = base;
  const fields = new Map(base.fields);
  for (const [name, value] of partial.fields) {
    const members = shape.oneofs().get(shape.fields().get(name)!.oneof ?? "") ?? [];
    if (value.kind !== "unset") for (const member of members) fields.delete(member.name);
    fields.set(name, overridden(base.fields.get(name), value));
  }
  return { ...base, fields };
}

/** The serialized message. With a `schema`, it obeys that schema's rules, except where `partial` overrides it. */
export async function filledMessage(
  shape: Shape,
  schema: DescMessage | undefined,
  partial: Form | undefined,
): Promise<Uint8Array> {
  const base = await madeUpForm(shape, schema);
  const whole = partial ? overridden(base, partial) : base;
  if (!hasOwnFields(whole) || !hasOwnFields(partial)) return encodeMessage(whole, shape);
  // Some generated code hides its oneofs. The member that comes last on the wire counts.
  const parts = [false, true].map((isNamed) => {
    const fields = [...whole.fields].filter(([name]) => partial.fields.has(name) === isNamed);
    return encodeMessage({ ...whole, fields: new Map(fields) }, shape);
  });
  return Buffer.concat(parts);
}
