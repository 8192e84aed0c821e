import { isDeepStrictEqual } from "node:util";
import { lazy } from "../support/lazy-require.js";
import { isGoogleMessage, plainFields } from "./plain.js";
import { wire } from "./schema-shape.js";
import type { Field, Shape } from "./shape.js";
import { chosenCase, type Fields, hasFields, isBookkeeping, isMap, typeNameOf } from "./values.js";

type Decode = (bytes: Uint8Array) => unknown;

const HIGHEST_NUMBER = 2048;
/**
 * Once all the fields of the empty message are placed, so long a run of unused numbers ends the
 * search.
 */
const LONGEST_GAP = 64;

const delimited = (number: number, bytes: Uint8Array): Uint8Array =>
  new (wire().BinaryWriter)().tag(number, 2).bytes(bytes).finish();

/** One field with this number, in each form that it might have on the wire. */
function samples(number: number): Uint8Array[] {
  const start = (type: number) => new (wire().BinaryWriter)().tag(number, type);
  return [
    delimited(number, new Uint8Array()),
    start(0).uint32(1).finish(),
    start(2).string("a").finish(),
    start(1).fixed64(1).finish(),
    start(5).fixed32(1).finish(),
    delimited(number, delimited(2, new Uint8Array())),
  ];
}

function attempt(decode: Decode, bytes: Uint8Array): Fields | undefined {
  try {
    const message = decode(bytes);
    return hasFields(message) ? message : undefined;
  } catch {
    return undefined;
  }
}

/** ts-proto gives a `Struct` as JSON, which takes any key: here, the empty one. */
function isStruct(decode: Decode): boolean {
  return "" in (attempt(decode, delimited(1, delimited(2, delimited(3, new Uint8Array())))) ?? {});
}

function describe(
  typeName: string,
  decode: Decode,
  number: number,
  key: string,
  sample: unknown,
): [string, Field] {
  const choice = hasFields(sample) && "$case" in sample ? chosenCase(sample) : undefined;
  // The entry of an empty sample has the key's default.
  const entries = !choice && hasFields(sample) ? Object.entries(plainFields(sample)) : [];
  const isMapField = entries.length === 1 && ["", "0", "false"].includes(entries[0]![0]);
  const unwrap = (value: unknown): unknown => {
    if (choice) return chosenCase(value)?.value;
    if (isMapField) return Object.values(plainFields(value as Fields))[0];
    return Array.isArray(value) ? value[0] : value;
  };
  const item = unwrap(sample);
  const name = choice?.name ?? key;
  const inner: Decode = (bytes) =>
    unwrap(
      plainFields(decode(delimited(number, isMapField ? delimited(2, bytes) : bytes)) as Fields)[
        key
      ],
    );
  const field: Field = {
    kind: hasFields(item) ? "message" : item === "" || item === "a" ? "string" : "other",
    container: isMapField ? "map" : Array.isArray(sample) ? "list" : undefined,
    oneof: choice && key,
    typeName: hasFields(item) && isStruct(inner) ? "google.protobuf.Struct" : undefined,
    shape: hasFields(item) ? lazy(() => probedShape(`${typeName}.${name}`, inner)) : undefined,
  };
  return [name, field];
}

function probe(typeName: string, decode: Decode, blank: Fields): Map<string, Field> {
  const fields = new Map<string, Field>();
  const unplaced = new Set(Object.keys(blank).filter((key) => !isBookkeeping(key)));
  for (const key of unplaced) fields.set(key, { kind: "other" });
  const listsItsFields = unplaced.size > 0;
  for (let number = 1, last = 0; number <= HIGHEST_NUMBER; number++) {
    if (listsItsFields && unplaced.size === 0 && number > last + LONGEST_GAP) break;
    for (const bytes of samples(number)) {
      const message = plainFields(attempt(decode, bytes) ?? blank);
      const changed = Object.keys(message).filter(
        (key) => !isBookkeeping(key) && !isDeepStrictEqual(message[key], blank[key]),
      );
      for (const key of changed) {
        const [name, field] = describe(typeName, decode, number, key, message[key]);
        if (field.oneof) fields.set(key, { kind: "oneof" });
        // ts-proto's encoder tells `undefined` from the default where its empty message does.
        fields.set(name, { ...field, presence: key in blank ? blank[key] == null : undefined });
        unplaced.delete(key);
        last = number;
      }
      if (changed.length > 0) break;
    }
  }
  return fields;
}

/**
 * ts-proto, static code and a grpc-js `Server` bring no schema, only a decoder. We learn the fields
 * from what it makes of small hand-made messages.
 */
export function probedShape(typeName: string, decode: Decode): Shape | undefined {
  const empty = attempt(decode, new Uint8Array());
  // A definition that wraps protobuf-es gives messages that name their own type.
  if (!empty || typeNameOf(empty) || isMap(empty) || isStruct(decode)) return undefined;

  return {
    typeName,
    fields: lazy(() => probe(typeName, decode, plainFields(empty))),
    empty: isGoogleMessage(empty) ? undefined : () => decode(new Uint8Array()) as object,
  };
}
