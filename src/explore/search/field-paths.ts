/** Reads and changes one field of a request, at any depth. In a list of messages, it is the first item's. */
import type { DescField, DescMessage, Message } from "@bufbuild/protobuf";
import { protobuf } from "../../libraries/protobuf-es.js";
import { wellKnownShape } from "../../messages/well-known.js";
import { draftOf, finishDraft } from "../../generate/drafts.js";
import { USUAL_DEPTH } from "../../generate/plans.js";

export type FieldPath = readonly DescField[];

const MAX_PATHS = 200;

export const lastOf = (path: FieldPath): DescField => path.at(-1)!;

/** The message type whose fields are tried one by one, if this field has one. */
export const innerOf = (field: DescField): DescMessage | undefined =>
  field.fieldKind === "map" || wellKnownShape(field.message?.typeName) ? undefined : field.message;

/** Every field of a message and of those inside it, the outer ones first. */
export function pathsIn(schema: DescMessage): FieldPath[] {
  const paths: FieldPath[] = schema.fields.map((field) => [field]);
  // The loop also visits what is added during it.
  for (const path of paths) {
    const inner = path.length < USUAL_DEPTH && paths.length < MAX_PATHS && innerOf(lastOf(path));
    if (inner) paths.push(...inner.fields.map((field) => [...path, field]));
  }
  return paths;
}

/** Whether the path goes through a message that holds its own type. */
export const isRecursive = (path: FieldPath): boolean =>
  new Set(path.map(({ parent }) => parent)).size < path.length;

export const startsWith = (path: FieldPath, start: FieldPath): boolean =>
  start.every((field, index) => path[index] === field);

export function valueAt(message: Message, [field, ...rest]: FieldPath): any {
  const value = draftOf(field!.parent, message).get(field!);
  if (rest.length === 0 || value === undefined) return value;
  return valueAt(field!.fieldKind === "list" ? value[0] : value, rest);
}

/**
 * A copy with one value changed. `undefined` unsets it. `create` makes a message on the way that is
 * not there yet.
 */
export function withValue(
  message: Message,
  [field, ...rest]: FieldPath,
  value: unknown,
  create: (schema: DescMessage) => Message = (schema) => protobuf().create(schema),
): Message {
  const draft = new Map(draftOf(field!.parent, message));
  const old = draft.get(field!);
  if (rest.length > 0 && old === undefined && value === undefined) return message;
  const inner = (item: Message = create(field!.message!)): Message =>
    withValue(item, rest, value, create);
  // Of a oneof's members, the one that is set last counts.
  draft.delete(field!);
  if (rest.length === 0) draft.set(field!, value);
  else if (field!.fieldKind === "list")
    draft.set(field!, [inner(old?.[0]), ...(old?.slice(1) ?? [])]);
  else draft.set(field!, inner(old));
  return finishDraft(field!.parent, draft);
}
