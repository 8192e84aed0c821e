/** Finds a value's type by trying each: the right one is that which reads back what we wrote. */
import { compare } from "../../messages/compare/compare.js";
import { encodeMessage } from "../../messages/wire/encode.js";
import { type MessageAdapter, scalar } from "../../messages/form.js";
import { readMessage } from "../../messages/read/read.js";
import { readKey, readScalar } from "../../messages/read/read-scalar.js";
import type { ReadContext } from "../../messages/read/reading.js";
import {
  type EnumValues,
  messageType,
  type ScalarType,
  type Shape,
  type ValueType,
} from "../../messages/shape.js";
import { isPlain } from "../../messages/values.js";
import {
  FIELD_MASK,
  LIST_VALUE,
  STRUCT,
  TIMESTAMP,
  VALUE,
  WRAPPERS,
} from "../../messages/well-known.js";
import { DELIMITED, VARINT, wireTypeOf, WireWriter } from "../../messages/wire/wire.js";
import { EMPTY, fieldBytes, withLength } from "./field-numbers.js";

/** Puts a value at one place of a message, and returns what the decoder makes of it, if anything. */
export type FieldProbe = (wireType: number, value: Uint8Array) => unknown;

const WIDE = 2n ** 40n + 6n;

/** The most demanding come first, since an int64 also reads all that a uint32 does. */
const TRIALS: readonly (readonly [ScalarType, ...unknown[]])[] = [
  ["string", "aé"],
  ["bool", true],
  ["int64", 5n, WIDE, -WIDE],
  ["uint64", 5n, WIDE],
  ["int32", 5, -2],
  ["uint32", 5, 4e9],
  ["sint64", -3n, -WIDE],
  ["sint32", -3],
  ["double", 0.1],
  ["float", 1.5],
  ["sfixed64", WIDE, -WIDE],
  ["fixed64", WIDE],
  ["sfixed32", -2],
  ["fixed32", 4e9],
  ["bytes", Uint8Array.of(0xff, 0)],
];

function succeeds(check: () => boolean): boolean {
  try {
    return check();
  } catch {
    return false;
  }
}

export function scalarTypeAt(
  slot: FieldProbe,
  adapter: MessageAdapter,
  isKey = false,
): ScalarType | undefined {
  const reading: ReadContext = { use: "received", adapter, style: {}, depth: 0 };
  const readsBack = (type: ScalarType, value: unknown): boolean => {
    const got = slot(wireTypeOf(type), new WireWriter().scalar(type, value).finish());
    if (isKey) return readKey(got, type, reading) === String(value);
    return compare(scalar(value as string), readScalar(got, type, reading)).length === 0;
  };
  return TRIALS.find(([type, ...values]) =>
    values.every((value) => succeeds(() => readsBack(type, value))),
  )?.[0];
}

/** An enum's names are looked for up to here, and then a little below 0. */
const MAX_ENUM_NUMBER = 65_535;
const NEGATIVE_ENUM_NUMBERS = 128;

/** The names of an enum whose decoder returns names. */
export function enumValuesAt(slot: FieldProbe): EnumValues | undefined {
  const nameOf = (number: number): string | undefined => {
    const name = slot(VARINT, new WireWriter().varint(number).finish());
    // ts-proto's word for a number that the schema lacks.
    return typeof name === "string" && /^[a-z_]\w*$/i.test(name) && name !== "UNRECOGNIZED"
      ? name
      : undefined;
  };
  if (nameOf(0) === undefined && nameOf(1) === undefined) return undefined;
  const numbers = new Map<string, number>();
  let tried = 0;
  const numberOf = (wanted: string): number | undefined => {
    for (; !numbers.has(wanted) && tried <= MAX_ENUM_NUMBER + NEGATIVE_ENUM_NUMBERS; tried++) {
      const number = tried > MAX_ENUM_NUMBER ? MAX_ENUM_NUMBER - tried : tried;
      const name = nameOf(number);
      if (name !== undefined) numbers.set(name, number);
    }
    return numbers.get(wanted);
  };
  // Asked for only after a miss, by when all numbers have been tried.
  return { nameOf, numberOf, names: () => numbers.keys() };
}

const BARE: readonly (readonly [Shape, unknown])[] = [
  [STRUCT, { a: "b" }],
  [VALUE, "b"],
  [LIST_VALUE, ["a", true]],
  [FIELD_MASK, ["a", "b"]],
];

/** A well-known type that the library returns as a bare value: a `Date`, JSON, a wrapper's content. */
export function bareTypeAt(slot: FieldProbe, adapter: MessageAdapter): ValueType | undefined {
  const decoded = (shape: Shape, value: unknown): unknown =>
    slot(DELIMITED, withLength(encodeMessage(readMessage(value, shape, "send", adapter), shape)));
  // Through JSON, since the decoder's objects may be of another realm.
  const comesBack = (shape: Shape, value: unknown): boolean =>
    succeeds(() => JSON.stringify(decoded(shape, value)) === JSON.stringify(value));
  const json = BARE.find(([shape, value]) => comesBack(shape, value));
  if (json) return { kind: "message", shape: () => json[0], asJson: true };
  if (isPlain(slot(DELIMITED, withLength(EMPTY)))) return undefined;

  const inner: FieldProbe = (wireType, value) =>
    slot(DELIMITED, withLength(fieldBytes(1, wireType, value)));
  const wrapper = WRAPPERS.get(scalarTypeAt(inner, adapter)!);
  if (wrapper) return messageType(() => wrapper);
  const time = new Date(1e12 + 5);
  const isTime = comesBack(TIMESTAMP, time);
  return isTime ? messageType(() => TIMESTAMP) : undefined;
}
