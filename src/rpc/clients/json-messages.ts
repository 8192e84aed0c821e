import type { DescMessage, JsonValue, Message, Registry } from "@bufbuild/protobuf";
import { messageAdapter } from "../../libraries/message-adapter.js";
import { withShape } from "../../libraries/type-tags.js";
import { jsonShape, protobuf } from "../../libraries/protobuf-es.js";
import { asError } from "../../support/call-site.js";
import { kitTypeError } from "../../support/errors.js";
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
      throw kitTypeError(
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
    throw kitTypeError(asError(cause).message, { cause });
  }
}

export function messageToJson(
  schema: DescMessage,
  message: Message,
  registry: Registry,
): JsonValue {
  return withShape(
    protobuf().toJson(schema, message, { registry }),
    () => (hasOwnJsonForm(schema) ? undefined : jsonShape(schema)),
    messageAdapter,
  );
}
