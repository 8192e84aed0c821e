/** A message as its fields' values, which is easy to vary. A list is an array, and a map is its entries. */
import type { DescField, DescMessage, Message } from "@bufbuild/protobuf";
import { lazyRequire } from "../support/lazy-require.js";

const reflection = lazyRequire<typeof import("@bufbuild/protobuf/reflect")>(
  "@bufbuild/protobuf/reflect",
);

/** `undefined` is unset. */
export type Draft = ReadonlyMap<DescField, any>;

const LEGACY_REQUIRED = 3;

/** No message without it can be serialized. */
export const isIndispensable = (field: DescField): boolean => field.presence === LEGACY_REQUIRED;

export function finishDraft(schema: DescMessage, draft: Draft): Message {
  const { reflect } = reflection();
  const made = reflect(schema, undefined, false);
  for (const [field, value] of draft) {
    const item = (each: any): unknown =>
      field.message ? reflect(field.message, each, false) : each;
    if (value === undefined) continue;
    if (field.fieldKind === "list") for (const each of value) made.get(field).add(item(each));
    else if (field.fieldKind === "map")
      for (const [key, each] of value) made.get(field).set(key, item(each));
    else made.set(field, item(value));
  }
  return made.message;
}

export function draftOf(schema: DescMessage, message: Message): Draft {
  const view = reflection().reflect(schema, message, false);
  const valueOf = (field: DescField): unknown => {
    const item = (each: any): unknown => (field.message ? each.message : each);
    if (field.fieldKind === "list") return [...view.get(field)].map(item);
    return field.fieldKind === "map"
      ? [...view.get(field)].map(([key, each]) => [key, item(each)])
      : item(view.get(field));
  };
  return new Map(
    schema.fields.filter((field) => view.isSet(field)).map((field) => [field, valueOf(field)]),
  );
}
