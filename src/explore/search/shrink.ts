/** Smaller forms of a request. fast-check can shrink only what it made itself, and the edges are ours. */
import type { DescField, DescMessage, Message } from "@bufbuild/protobuf";
import { isBytes } from "../../messages/values.js";
import { draftOf, finishDraft, isIndispensable } from "../../generate/drafts.js";

/** Without a half, then without a quarter, and so on. */
function* shorter<T>(items: readonly T[]): Generator<T[]> {
  for (let size = items.length; size >= 1; size = Math.floor(size / 2)) {
    yield items.slice(0, items.length - size);
    if (size < items.length) yield items.slice(size);
  }
  if (items.length <= 8)
    for (let index = 1; index < items.length - 1; index++) yield items.toSpliced(index, 1);
}

function* nearerZero(value: bigint): Generator<bigint> {
  const sign = value < 0n ? -1n : 1n;
  if (value !== sign && value !== 0n) yield sign;
  for (let step = value; step !== 0n; step /= 2n) yield value - step;
}

function* smallerValues(field: DescField, value: any): Generator<unknown> {
  if (field.message) yield* smallerMessages(field.message, value);
  else if (typeof value === "string")
    for (const letters of shorter([...value])) yield letters.join("");
  else if (isBytes(value)) for (const bytes of shorter([...value])) yield Uint8Array.from(bytes);
  else if (typeof value === "bigint") yield* nearerZero(value);
  else if (field.enum || typeof value !== "number") return;
  else if (Number.isSafeInteger(value))
    for (const each of nearerZero(BigInt(value))) yield Number(each);
  else if (Number.isFinite(value)) yield* [0, Math.sign(value)];
}

export function* smallerLists<T>(
  items: readonly T[],
  smaller: (item: T) => Iterable<T>,
): Generator<T[]> {
  yield* shorter(items);
  for (const [index, item] of items.entries())
    for (const each of smaller(item)) yield items.with(index, each);
}

function smallerFields(field: DescField, value: any): Iterable<unknown> {
  if (field.fieldKind === "list") return smallerLists(value, (item) => smallerValues(field, item));
  if (field.fieldKind !== "map") return smallerValues(field, value);
  return smallerLists<[unknown, unknown]>(value, function* ([key, item]) {
    for (const each of smallerValues(field, item)) yield [key, each];
  });
}

export function* smallerMessages(schema: DescMessage, message: Message): Generator<Message> {
  // It must have a kind.
  if (schema.typeName === "google.protobuf.Value") return;
  const draft = draftOf(schema, message);
  const changed = (field: DescField, value: unknown): Message =>
    finishDraft(schema, new Map([...draft, [field, value]]));
  for (const field of draft.keys()) if (!isIndispensable(field)) yield changed(field, undefined);
  for (const [field, value] of draft)
    for (const each of smallerFields(field, value)) yield changed(field, each);
}
