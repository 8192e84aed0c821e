/** A call as code to paste into a test. */
import type { DescField, DescMessage, DescMethod, Message } from "@bufbuild/protobuf";
import { streamsRequests } from "../../libraries/method.js";
import { protobuf } from "../../libraries/protobuf-es.js";
import { isBytes } from "../../messages/values.js";
import { wellKnownShape } from "../../messages/well-known.js";
import { draftOf } from "../../generate/drafts.js";

const MAX_RUN_LENGTH = 20;

function textCode(text: string): string {
  const [first = ""] = text;
  if (text.length > MAX_RUN_LENGTH && text === first.repeat(text.length))
    return `${textCode(first)}.repeat(${text.length})`;
  // What cannot be seen would not survive pasting.
  return JSON.stringify(text).replace(
    /[\p{C}\p{M}\p{Zl}\p{Zp}]/gu,
    (letter) => `\\u{${letter.codePointAt(0)!.toString(16)}}`,
  );
}

function listCode(items: readonly string[]): string {
  const isRun = items.length > 4 && items.every((item) => item === items[0]);
  return isRun ? `Array(${items.length}).fill(${items[0]})` : `[${items.join(", ")}]`;
}

const objectCode = (entries: string[]): string =>
  entries.length > 0 ? `{ ${entries.join(", ")} }` : "{}";

function valueCode(field: DescField, value: any): string {
  if (field.message) return messageCode(field.message, value);
  if (typeof value === "string") return textCode(value);
  if (isBytes(value)) return `new Uint8Array(${listCode([...value].map(String))})`;
  if (typeof value === "bigint") return `${value}n`;
  return Object.is(value, -0) ? "-0" : String(value);
}

function fieldCode(field: DescField, value: any): string {
  if (field.fieldKind === "list")
    return listCode(value.map((item: unknown) => valueCode(field, item)));
  if (field.fieldKind !== "map") return valueCode(field, value);
  return objectCode(
    value.map(([key, item]: unknown[]) => `${textCode(String(key))}: ${valueCode(field, item)}`),
  );
}

function messageCode(schema: DescMessage, message: Message): string {
  const role = wellKnownShape(schema.typeName)?.role;
  if (role === "struct" || role === "list" || role === "value")
    return JSON.stringify(protobuf().toJson(schema, message));
  if (role === "wrapper") return valueCode(schema.fields[0]!, Reflect.get(message, "value"));
  return objectCode(
    [...draftOf(schema, message)].map(
      ([field, value]) => `${field.localName}: ${fieldCode(field, value)}`,
    ),
  );
}

export function callCode(desc: DescMethod, requests: readonly Message[]): string {
  const messages = requests.map((request) => messageCode(desc.input, request));
  return `client.${desc.localName}(${streamsRequests(desc.methodKind) ? listCode(messages) : messages[0]})`;
}
