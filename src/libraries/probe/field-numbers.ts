import { BITS_32, BITS_64, DELIMITED, VARINT, WireWriter } from "../../messages/wire/wire.js";
import { Buffer } from "../../platform/index.js";

export const EMPTY: Uint8Array = new Uint8Array();

export const withLength = (bytes: Uint8Array): Uint8Array => new WireWriter().bytes(bytes).finish();

/** One field, from its value as it stands on the wire. */
export const fieldBytes = (number: number, wireType: number, value: Uint8Array): Uint8Array =>
  new WireWriter().tag(number, wireType).raw(value).finish();

export const nested = (number: number, bytes: Uint8Array): Uint8Array =>
  fieldBytes(number, DELIMITED, withLength(bytes));

/** A `google.protobuf.Value` that holds a text. */
const TEXT_VALUE = nested(3, Buffer.from("a"));

/** Entries, of which one puts a key into any map. */
export const MAP_ENTRIES: readonly Uint8Array[] = [EMPTY, nested(2, EMPTY), nested(2, TEXT_VALUE)];

/** Values, of which one changes a field of any type. */
const SAMPLES: readonly (readonly [number, Uint8Array])[] = [
  [DELIMITED, withLength(EMPTY)],
  [VARINT, Uint8Array.of(1)],
  [VARINT, Uint8Array.of(0)],
  [BITS_64, Uint8Array.of(1, 0, 0, 0, 0, 0, 0, 0)],
  [BITS_32, Uint8Array.of(1, 0, 0, 0)],
  ...[TEXT_VALUE, ...MAP_ENTRIES.slice(1)].map((bytes) => [DELIMITED, withLength(bytes)] as const),
];

/** Searched in turn, the later ones only while a field may be left. */
export const RANGES = [
  [1, 32],
  [33, 1024],
  [1025, 20_000],
  [20_001, 1_000_000],
] as const;

/** A cache of the samples for the ranges in which most types are searched. */
const kept = new Map<number, Uint8Array[]>();

/** Messages that each set all the numbers from `first` to `last`, in one of the ways. */
export function* samplesOf(first: number, last: number): Generator<Uint8Array> {
  const isUsual = RANGES.slice(0, 3).some((range) => range[0] === first && range[1] === last);
  const made = (isUsual && kept.get(first)) || [];
  if (isUsual) kept.set(first, made);
  for (const [index, [wireType, value]] of SAMPLES.entries()) {
    if (!made[index]) {
      const writer = new WireWriter();
      for (let number = first; number <= last; number++) writer.tag(number, wireType).raw(value);
      made[index] = writer.finish();
    }
    yield made[index];
  }
}

/** The numbers in a range that a decoder does not skip, found by halving the range. */
export function numbersIn(
  first: number,
  last: number,
  ignores: (bytes: Uint8Array) => boolean,
): number[] {
  for (const bytes of samplesOf(first, last)) {
    if (ignores(bytes)) continue;
    if (first === last) return [first];
    const middle = Math.floor((first + last) / 2);
    return [...numbersIn(first, middle, ignores), ...numbersIn(middle + 1, last, ignores)];
  }
  return [];
}
