import type { DescriptorProto, FieldDescriptorProto } from "@bufbuild/protobuf/wkt";
import { camelCase } from "../../../support/text.js";
import { wellKnown } from "../../protobuf-es.js";
import { fieldType, GROUP, LABELS, mapEntryName } from "../descriptors.js";
import { FileBuilder } from "./file-builder.js";
import { parseOptionList } from "./option-syntax.js";
import { type Place, ProtoError } from "./tokens.js";

/** Where a field is declared, and where the type of a group or a map goes. */
export interface FieldHome {
  fields: FieldDescriptorProto[];
  types: DescriptorProto[];
  oneofIndex?: number;
  extendee?: string;
}

function checkLabel(
  syntax: string,
  label: string | undefined,
  needsNone: boolean,
  place: Place,
): void {
  if (label && needsNone)
    throw new ProtoError(place, `a map or a oneof's member cannot be ${label}`);
  if (!label && !needsNone && syntax === "proto2")
    throw new ProtoError(
      place,
      'a field of proto2 must be optional, required or repeated. Is syntax = "proto3" missing?',
    );
  if (
    (label === "required" && syntax !== "proto2") ||
    (label === "optional" && syntax === "editions")
  )
    throw new ProtoError(place, `${syntax} has no ${label} fields`);
}

/** Returns the type of a group, whose body comes next. */
export function parseField(
  builder: FileBuilder,
  { fields, types, ...placement }: FieldHome,
): DescriptorProto | undefined {
  const { tokens } = builder;
  const { DescriptorProtoSchema, FieldDescriptorProtoSchema } = wellKnown();
  const place = tokens.peek();
  const label = (["optional", "required", "repeated"] as const).find((word) => tokens.accept(word));
  const typeName = tokens.name("a field's type");
  const isMap = typeName === "map" && tokens.accept("<");
  checkLabel(builder.syntax, label, isMap || placement.oneofIndex !== undefined, place);
  const entryTypes: string[] = [];
  for (const after of isMap ? [",", ">"] : []) {
    entryTypes.push(tokens.name());
    tokens.expect(after);
  }
  const given = tokens.word("a field's name");
  const isGroup = typeName === "group";
  if (isGroup && builder.syntax !== "proto2")
    throw new ProtoError(place, `${builder.syntax} has no groups`);
  const name = isGroup ? given.toLowerCase() : given;
  tokens.expect("=");

  let type = isGroup ? { type: GROUP, typeName: given } : fieldType(typeName);
  if (isMap) {
    if (
      !/^(?:[su]?int|s?fixed|bool|string)/.test(entryTypes[0]!) ||
      !("type" in fieldType(entryTypes[0]!))
    )
      throw new ProtoError(place, `a map's key cannot be a ${entryTypes[0]}`);
    const field = ["key", "value"].map((part, index) =>
      builder.make(
        FieldDescriptorProtoSchema,
        {
          name: part,
          jsonName: part,
          number: index + 1,
          label: LABELS.optional,
          ...fieldType(entryTypes[index]!),
        },
        place,
      ),
    );
    types.push(
      builder.make(
        DescriptorProtoSchema,
        { name: mapEntryName(name), field, options: { mapEntry: true } },
        place,
      ),
    );
    type = { typeName: mapEntryName(name) };
  }
  const isOptional = label === "optional" && builder.syntax === "proto3";
  const init = {
    name,
    jsonName: camelCase(name),
    number: tokens.integer(),
    label: LABELS[isMap ? "repeated" : (label ?? "optional")],
  };
  const field = builder.make(
    FieldDescriptorProtoSchema,
    { ...init, ...type, ...placement, ...(isOptional && { proto3Optional: true }) },
    place,
  );
  fields.push(field);
  builder.addOptions(field, parseOptionList(tokens));
  if (!isGroup) {
    tokens.expect(";");
    return undefined;
  }
  const message = builder.make(DescriptorProtoSchema, { name: given }, place);
  types.push(message);
  return message;
}
