/** Serialized messages as proto3 JSON, by a `Shape`. Nothing that was on the wire is lost. */
import { Buffer, isDeepStrictEqual, isUtf8 } from "../../platform/index.js";
import { isRecord } from "../../support/options.js";
import { camelCase, snakeCase } from "../../support/text.js";
import { checkDepth } from "../read/reading.js";
import {
  type Field,
  scalarOf,
  scalarType,
  type ScalarType,
  type Shape,
  type ValueType,
} from "../shape.js";
import { formatDuration, formatTimestamp, isTimeInRange, parseTime } from "../times.js";
import { asBuffer } from "../values.js";
import { standardShape, typeInUrl, wellKnownShape } from "../well-known.js";
import {
  BITS_32,
  BITS_64,
  DELIMITED,
  GROUP_END,
  GROUP_START,
  VARINT,
  WireReader,
  wireTypeOf,
  WireWriter,
} from "../wire/wire.js";
import {
  BYTES_KEY,
  hasOwnJson,
  type Json,
  jsonKey,
  type JsonObject,
  UNKNOWN_KEY,
} from "./names.js";

export interface JsonStyle {
  findType?(typeName: string): Shape | undefined;
}

/** One field as it stood on the wire. */
interface Entry {
  number: number;
  wireType: number;
  content: Buffer;
}

/** The bytes do not fit the field's type. */
class WireTypeMismatch extends Error {}

const base64 = (bytes: Uint8Array): string => asBuffer(bytes).toString("base64");

function entriesOf(bytes: Uint8Array): Entry[] {
  const entries: Entry[] = [];
  for (const reader = new WireReader(bytes); reader.hasMore;) {
    const [number, wireType] = reader.tag();
    entries.push({ number, wireType, content: reader.skip(wireType) });
  }
  return entries;
}

function serialize(entries: readonly Entry[]): Uint8Array {
  const writer = new WireWriter();
  for (const { number, wireType, content } of entries) {
    writer.tag(number, wireType);
    if (wireType === DELIMITED) writer.bytes(content);
    else writer.raw(content);
    if (wireType === GROUP_START) writer.tag(number, GROUP_END);
  }
  return writer.finish();
}

function numberJson(value: number, type: ScalarType): Json {
  if (Object.is(value, -0)) return "-0";
  if (!Number.isFinite(value)) return String(value);
  if (type !== "float") return value;
  for (let digits = 1; digits < 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return short;
  }
  return value;
}

function scalarsIn({ wireType, content }: Entry, type: ValueType, isList: boolean): Json[] {
  const scalar = scalarOf(type);
  if (wireType !== wireTypeOf(scalar) && !(isList && wireType === DELIMITED))
    throw new WireTypeMismatch();
  if (scalar === "bytes") return [base64(content)];
  if (scalar === "string") {
    if (!isUtf8(content)) throw new WireTypeMismatch();
    return [content.toString()];
  }
  const values: Json[] = [];
  for (const reader = new WireReader(content); reader.hasMore;) {
    const value = reader.scalar(scalar) as number | bigint | boolean;
    if (typeof value !== "number") values.push(typeof value === "bigint" ? String(value) : value);
    else
      values.push((type.kind === "enum" && type.values.nameOf(value)) || numberJson(value, scalar));
  }
  return values;
}

/** The value of a field that is not a list. A message may come in parts; of anything else the last counts. */
function single(entries: Entry[], type: ValueType, style: JsonStyle, depth: number): Json {
  if (type.kind === "unknown") throw new WireTypeMismatch();
  if (type.kind === "message") {
    if (entries.some(({ wireType }) => wireType !== DELIMITED && wireType !== GROUP_START))
      throw new WireTypeMismatch();
    return toJson(
      Buffer.concat(entries.map(({ content }) => content)),
      type.shape(),
      style,
      depth + 1,
    );
  }
  const wireType = wireTypeOf(scalarOf(type));
  const size = { [VARINT]: 1, [BITS_32]: 4, [BITS_64]: 8 }[wireType] ?? 0;
  return scalarsIn(
    entries.at(-1) ?? { number: 0, wireType, content: Buffer.alloc(size) },
    type,
    false,
  )[0]!;
}

function fieldJson(
  entries: Entry[],
  { type, keyType, isList }: Field,
  style: JsonStyle,
  depth: number,
): Json {
  if (keyType) {
    const pairs = entries.map(({ content }): [string, Json] => {
      const parts = entriesOf(content);
      const at = (number: number): Entry[] => parts.filter((part) => part.number === number);
      return [
        String(single(at(1), scalarType(keyType), style, depth)),
        single(at(2), type, style, depth),
      ];
    });
    return Object.fromEntries(pairs.toSorted(([a], [b]) => Number(a > b) - Number(a < b)));
  }
  if (!isList) return single(entries, type, style, depth);
  const isScalar = type.kind === "scalar" || type.kind === "enum";
  return entries.flatMap((entry) =>
    isScalar ? scalarsIn(entry, type, true) : [single([entry], type, style, depth)],
  );
}

function fieldsJson(
  bytes: Uint8Array,
  shape: Shape | undefined,
  style: JsonStyle,
  depth: number,
): JsonObject {
  const byNumber = new Map<number, Entry[]>();
  for (const entry of entriesOf(bytes)) {
    const oneof = shape?.byNumber().get(entry.number)?.oneof;
    for (const { number } of (oneof && shape!.oneofs().get(oneof)) || [])
      if (number !== entry.number) byNumber.delete(number);
    if (byNumber.has(entry.number)) byNumber.get(entry.number)!.push(entry);
    else byNumber.set(entry.number, [entry]);
  }
  const pairs: [string, Json][] = [];
  const unknown: Entry[][] = [];
  for (const [number, entries] of [...byNumber].toSorted(([a], [b]) => a - b)) {
    const field = shape?.byNumber().get(number);
    try {
      if (!field) throw new WireTypeMismatch();
      const value = fieldJson(entries, field, style, depth);
      if (field.isList && (value as Json[]).length === 0) continue;
      pairs.push([jsonKey(field), value]);
    } catch (error) {
      if (!(error instanceof WireTypeMismatch || error instanceof RangeError)) throw error;
      unknown.push(entries);
    }
  }
  if (unknown.length > 0) pairs.push([UNKNOWN_KEY, base64(serialize(unknown.flat()))]);
  return Object.fromEntries(pairs);
}

function anyJson(
  { typeUrl, value = "" }: JsonObject,
  style: JsonStyle,
  depth: number,
): Json | undefined {
  if (typeof typeUrl !== "string") return value === "" ? {} : undefined;
  const name = typeInUrl(typeUrl);
  const shape = wellKnownShape(name) ?? style.findType?.(name);
  if (!shape) return { "@type": typeUrl, [BYTES_KEY]: value };
  const content = toJson(Buffer.from(value as string, "base64"), shape, style, depth + 1);
  if (hasOwnJson(shape)) return { "@type": typeUrl, value: content };
  return { "@type": typeUrl, ...(content as JsonObject) };
}

/** Returns `undefined` where the type's own JSON cannot hold the message. */
function ownJson(
  bytes: Uint8Array,
  shape: Shape,
  style: JsonStyle,
  depth: number,
): Json | undefined {
  const standard = standardShape(shape);
  const fields = fieldsJson(bytes, standard, style, depth);
  if (UNKNOWN_KEY in fields) return undefined;
  if (shape.role === "any") return anyJson(fields, style, depth);
  if (shape.role === "wrapper")
    return Object.values(fields)[0] ?? single([], standard.byNumber().get(1)!.type, style, depth);
  if (shape.role === "list") return fields.values ?? [];
  if (shape.role === "struct") {
    const members = (fields.fields ?? {}) as JsonObject;
    return Object.keys(members).join() === BYTES_KEY ? undefined : members;
  }
  if (shape.role === "value") {
    const [kind, value] = Object.entries(fields)[0] ?? [];
    const isOdd =
      (kind === "numberValue" && typeof value === "string") ||
      (isRecord(value) && Object.keys(value).join() === BYTES_KEY);
    return kind === "nullValue" ? null : isOdd ? undefined : value;
  }
  if (shape.role === "mask") {
    const paths = (fields.paths ?? []) as string[];
    return paths.every((path) => /^[^,]+$/.test(path) && snakeCase(camelCase(path)) === path)
      ? paths.map(camelCase).join()
      : fields;
  }
  const time = {
    seconds: BigInt((fields.seconds as string) ?? 0),
    nanos: Number(fields.nanos ?? 0),
  };
  const text = shape.role === "timestamp" ? formatTimestamp(time) : formatDuration(time);
  const role = shape.role as "timestamp" | "duration";
  return isTimeInRange(time, role) && isDeepStrictEqual(parseTime(text, role), time)
    ? text
    : fields;
}

export function toJson(
  bytes: Uint8Array,
  shape: Shape | undefined,
  style: JsonStyle = {},
  depth = 0,
): Json {
  checkDepth(depth);
  const own = { ...style, findType: style.findType ?? shape?.findType };
  try {
    if (!shape || !hasOwnJson(shape)) return fieldsJson(bytes, shape, own, depth);
    const json = ownJson(bytes, shape, own, depth);
    if (json !== undefined) return json;
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
  return { [BYTES_KEY]: base64(bytes) };
}
