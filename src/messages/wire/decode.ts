import { defaultOfType } from "../form.js";
import { checkDepth } from "../read/reading.js";
import { declareField, type Field, scalarOf, Shape } from "../shape.js";
import type { Fields } from "../values.js";
import { DELIMITED, GROUP_START, WireReader, wireTypeOf } from "./wire.js";

function readEntry(bytes: Uint8Array, field: Field, depth: number): [string, unknown] {
  const { type, keyType } = field;
  const key = declareField(1, "key", keyType!);
  const shape = new Shape("", () => [key, { name: "value", number: 2, type, presence: false }]);
  const entry = decodeMessage(bytes, shape, depth);
  const blank =
    type.kind === "message"
      ? decodeMessage(new Uint8Array(), type.shape())
      : defaultOfType(type).source;
  return [String(entry.key ?? defaultOfType(key.type).source), entry.value ?? blank];
}

/** The values that follow one tag: several if they are packed, and none if the tag is not ours. */
function readValues(reader: WireReader, wireType: number, field: Field, depth: number): unknown[] {
  const { type } = field;
  if (field.keyType || type.kind === "message" || type.kind === "unknown") {
    const bytes = reader.skip(wireType);
    if (wireType !== DELIMITED && wireType !== GROUP_START) return [];
    if (field.keyType) return [readEntry(bytes, field, depth)];
    return type.kind === "message" ? [decodeMessage(bytes, type.shape(), depth + 1)] : [];
  }
  const scalar = scalarOf(type);
  if (wireType === wireTypeOf(scalar)) return [reader.scalar(scalar)];
  const run = new WireReader(reader.skip(wireType));
  const values: unknown[] = [];
  if (field.isList && wireType === DELIMITED) while (run.hasMore) values.push(run.scalar(scalar));
  return values;
}

/**
 * A plain object from bytes, where no library's decoder is at hand: for the content of an `Any`,
 * and for descriptors. It has only the fields that were on the wire.
 */
export function decodeMessage(bytes: Uint8Array, shape: Shape, depth = 0): Fields {
  checkDepth(depth);
  const message: Record<string, any> = shape.role ? { $typeName: shape.typeName } : {};
  for (const reader = new WireReader(bytes); reader.hasMore;) {
    const [number, wireType] = reader.tag();
    const field = shape.byNumber().get(number);
    if (!field) {
      reader.skip(wireType);
      continue;
    }
    const { name } = field;
    for (const value of readValues(reader, wireType, field, depth)) {
      if (field.keyType) (message[name] ??= new Map()).set(...(value as [string, unknown]));
      else if (field.isList) (message[name] ??= []).push(value);
      else {
        for (const other of shape.oneofs().get(field.oneof ?? "") ?? []) delete message[other.name];
        message[name] = value;
      }
    }
  }
  return message;
}
