import type { DescField, DescFile, DescMessage, DescOneof } from "@bufbuild/protobuf";
import { lazy, lazyRequire } from "../support/lazy-require.js";
import { type Field, knownShapes, type Shape } from "./shape.js";

export const protobuf: () => typeof import("@bufbuild/protobuf") =
  lazyRequire("@bufbuild/protobuf");
export const wellKnown: () => typeof import("@bufbuild/protobuf/wkt") =
  lazyRequire("@bufbuild/protobuf/wkt");
export const wire: () => typeof import("@bufbuild/protobuf/wire") =
  lazyRequire("@bufbuild/protobuf/wire");

/**
 * Whose objects the shape describes. proto-loader keeps oneof members flat, under their own names.
 */
export type Flavour = "protobuf-es" | "proto-loader";

const IMPLICIT_PRESENCE = 2;
// By `FieldDescriptorProto.Type`. What is left are the 32-bit integers and double.
const SCALAR_KINDS: Record<number, Field["kind"]> = {
  2: "float",
  3: "int64",
  4: "int64",
  6: "int64",
  16: "int64",
  18: "int64",
  8: "other",
  9: "string",
  12: "other",
};
/** These hold JSON or have library-specific names, so no list of fields applies. */
const FREE_FORM = /^google\.protobuf\.(?:Struct|Value|ListValue|Any)$/;

const cache = {
  "protobuf-es": new WeakMap<DescMessage, Shape>(),
  "proto-loader": new WeakMap<DescMessage, Shape>(),
};

function describeField(field: DescField, flavour: Flavour): Field {
  const { message, enum: enumeration, fieldKind } = field;
  const prefix = enumeration?.sharedPrefix?.length ?? 0;
  return {
    kind: message ? "message" : enumeration ? "enum" : (SCALAR_KINDS[field.scalar!] ?? "number"),
    container: fieldKind === "list" || fieldKind === "map" ? fieldKind : undefined,
    presence: (field.presence as number) !== IMPLICIT_PRESENCE,
    oneof: flavour === "protobuf-es" ? field.oneof?.localName : undefined,
    enumValues:
      enumeration &&
      new Map(
        enumeration.values.flatMap((v) => [
          [v.name, v.number],
          [v.name.slice(prefix), v.number],
        ]),
      ),
    typeName: message?.typeName,
    shape:
      message &&
      (() => (FREE_FORM.test(message.typeName) ? undefined : schemaShape(message, flavour))),
  };
}

export function schemaShape(schema: DescMessage, flavour: Flavour = "protobuf-es"): Shape {
  let shape = cache[flavour].get(schema);
  if (shape) return shape;
  const nameOf = (member: DescField | DescOneof): string =>
    flavour === "protobuf-es" ? member.localName : member.name;
  // proto-loader reports a proto3 `optional` as a oneof of its own, such as `_nickname`.
  const oneofNames =
    flavour === "protobuf-es"
      ? schema.oneofs.map(nameOf)
      : schema.proto.oneofDecl.map((o) => o.name);
  shape = {
    typeName: schema.typeName,
    fields: lazy(
      () =>
        new Map<string, Field>([
          ...schema.fields.map((field) => [nameOf(field), describeField(field, flavour)] as const),
          ...oneofNames.map((name) => [name, { kind: "oneof" }] as const),
        ]),
    ),
    decode: (bytes) => protobuf().fromBinary(schema, bytes),
  };
  cache[flavour].set(schema, shape);
  return shape;
}

const learnt = new WeakSet<DescFile>();

/** A protobuf-es message carries only its type's name. From now on, that leads to its schema. */
export function learnSchemas(file: DescFile): void {
  if (learnt.has(file)) return;
  learnt.add(file);
  const learn = (schema: DescMessage): void => {
    knownShapes.set(schema.typeName, () => schemaShape(schema));
    schema.nestedMessages.forEach(learn);
  };
  file.messages.forEach(learn);
  file.dependencies.forEach(learnSchemas);
}

export function isSchema(value: unknown): value is DescMessage {
  return (value as DescMessage | undefined)?.kind === "message";
}
