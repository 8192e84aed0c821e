import type { DescMessage, JsonValue, Message, Registry } from "@bufbuild/protobuf";
import { protobuf } from "../../messages/schema-shape.js";
import { type Field, type Shape, withShape } from "../../messages/shape.js";
import { asError } from "../../support/call-site.js";
import { suggest } from "../../support/nearest.js";
import { isRecord } from "../../support/options.js";

const hasOwnJsonForm = (schema: DescMessage): boolean =>
  schema.typeName.startsWith("google.protobuf.") && schema.name !== "Empty";

/** protobuf-es refuses an unknown key too, but does not say what was meant. */
function checkKeys(schema: DescMessage, json: unknown): void {
  if (!isRecord(json) || hasOwnJsonForm(schema)) return;
  for (const [key, value] of Object.entries(json)) {
    const field = schema.fields.find(({ name, jsonName }) => key === name || key === jsonName);
    if (!field) {
      throw new TypeError(
        `${schema.typeName} has no field "${key}". ${suggest(
          key,
          schema.fields.map((f) => f.jsonName),
        )}`,
      );
    }
    const items =
      field.fieldKind === "map" && isRecord(value) ? Object.values(value) : [value].flat();
    if (field.message) for (const item of items) checkKeys(field.message, item);
  }
}

export function messageFromJson(schema: DescMessage, json: unknown, registry: Registry): Message {
  checkKeys(schema, json);
  try {
    return protobuf().fromJson(schema, json as JsonValue, { registry });
  } catch (cause) {
    throw new TypeError(asError(cause).message, { cause });
  }
}

/** Lets matchers tell a field at its default, which JSON leaves out, from a misspelt one. */
function jsonShape(schema: DescMessage): Shape | undefined {
  if (hasOwnJsonForm(schema)) return undefined;
  const describe = ({
    message,
    scalar,
    fieldKind,
    oneof,
  }: DescMessage["fields"][number]): Field => ({
    kind: scalar === protobuf().ScalarType.STRING ? "string" : "other",
    container: fieldKind === "list" || fieldKind === "map" ? fieldKind : undefined,
    presence: fieldKind === "message" || oneof !== undefined,
    shape: message && (() => jsonShape(message)),
  });
  return {
    typeName: schema.typeName,
    fields: () => new Map(schema.fields.map((field) => [field.jsonName, describe(field)])),
  };
}

export function messageToJson(
  schema: DescMessage,
  message: Message,
  registry: Registry,
): JsonValue {
  return withShape(protobuf().toJson(schema, message, { registry }), () => jsonShape(schema));
}
