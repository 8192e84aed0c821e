import { lazy } from "../support/lazy-require.js";
import { camelCase, snakeCase } from "../support/text.js";

/** In the order of `FieldDescriptorProto.Type`, from 1. The gaps are group, message and enum. */
// prettier-ignore
export const SCALAR_TYPES = [
  undefined, "double", "float", "int64", "uint64", "int32", "fixed64", "fixed32", "bool", "string",
  undefined, undefined, "bytes", "uint32", undefined, "sfixed32", "sfixed64", "sint32", "sint64",
] as const;

export type ScalarType = NonNullable<(typeof SCALAR_TYPES)[number]>;

export interface EnumValues {
  numberOf(name: string): number | undefined;
  nameOf(number: number): string | undefined;
  names(): Iterable<string>;
}

export type ValueType =
  /** `mayBeEnum`: a decoder makes the same of an int32 and of an enum. */
  | { kind: "scalar"; scalar: ScalarType; mayBeEnum?: boolean }
  | { kind: "enum"; values: EnumValues }
  /** `asJson`: the library returns this `Struct`, `Value` or `ListValue` as bare JSON. */
  | { kind: "message"; shape(): Shape; asJson?: boolean }
  | { kind: "unknown" };

export interface Field {
  /** As in the library's objects. */
  name: string;
  number: number;
  /** Of the value, or of each item. */
  type: ValueType;
  isList?: boolean;
  /** Set for a map. */
  keyType?: ScalarType;
  /** Whether "unset" differs from the default. Undefined where we cannot tell. */
  presence: boolean | undefined;
  oneof?: string;
  packed?: boolean;
  /** Written as a group. */
  delimited?: boolean;
  /** Set where the schema tells. */
  jsonName?: string;
  /** As in the `.proto` file. Set where the schema tells. */
  protoName?: string;
  /** Marked `debug_redact`. */
  isSecret?: boolean;
}

/** A well-known type that can also be written as something other than its fields. `time` is a Timestamp or else a Duration. */
export type WellKnownKind =
  "timestamp" | "duration" | "time" | "wrapper" | "struct" | "value" | "list" | "any" | "mask";

/** The conventions in which one library's messages differ from the others'. */
export interface LibraryConventions {
  /** A string for bytes is base64. */
  base64?: boolean;
  /** The library returns `null` for an unset field, so that cannot mean JSON's null. */
  nullIsUnset?: boolean;
  /** The library writes a default that was given, and its clients can tell. */
  writesDefaults?: boolean;
}

interface ShapeOptions {
  role?: WellKnownKind;
  style?: LibraryConventions;
  /** True if it was inferred by probing a decoder. Its `typeName` is then only a description. */
  isProbed?: boolean;
  /** The other types of the same schema, for the content of an `Any`. */
  findType?(typeName: string): Shape | undefined;
}

/** What we know of a message type, whichever library it comes from. */
export class Shape {
  readonly role: WellKnownKind | undefined;
  readonly style: LibraryConventions;
  readonly isProbed: boolean;
  readonly findType: ShapeOptions["findType"];
  /** By name. Made on first use, since a type may hold itself. */
  readonly fields: () => ReadonlyMap<string, Field>;
  readonly byNumber: () => ReadonlyMap<number, Field> = lazy(
    () => new Map([...this.fields().values()].map((field) => [field.number, field])),
  );
  /** The members of each oneof. */
  readonly oneofs: () => ReadonlyMap<string, readonly Field[]> = lazy(() => {
    const groups = new Map<string, Field[]>();
    for (const field of this.fields().values()) {
      if (field.oneof) groups.set(field.oneof, [...(groups.get(field.oneof) ?? []), field]);
    }
    return groups;
  });

  /** For a field or oneof that is written by its other name: its name in the library's objects. */
  readonly otherNames: () => ReadonlyMap<string, string> = lazy(() => {
    const names = [
      ...[...this.fields().values()].map(({ name, protoName }) => [name, protoName]),
      ...[...this.oneofs().keys()].map((name) => [name]),
    ] as [string, string?][];
    const pairs = names.flatMap(([name, protoName = snakeCase(name)]) =>
      [protoName, camelCase(protoName)].map((other) => [other, name] as const),
    );
    return new Map(
      pairs.filter(([other]) => !this.fields().has(other) && !this.oneofs().has(other)),
    );
  });

  constructor(
    readonly typeName: string,
    list: () => readonly Field[],
    { role, style = {}, isProbed = false, findType }: ShapeOptions = {},
  ) {
    this.fields = lazy(() => new Map(list().map((field) => [field.name, field])));
    this.role = role;
    this.style = style;
    this.isProbed = isProbed;
    this.findType = findType;
  }
}

/** The library's name for a field or oneof that a user has named as in the `.proto` file, or in camel case. */
export function ownNameOf(shape: Shape, written: string): string {
  if (shape.fields().has(written)) return written;
  // Where only a decoder is known, `address1` may come from `address_1`.
  const isUnsure = shape.isProbed && shape.fields().has(camelCase(written));
  return shape.otherNames().get(written) ?? (isUnsure ? camelCase(written) : written);
}

export const scalarType = (scalar: ScalarType): ValueType => ({ kind: "scalar", scalar });
export const messageType = (shape: () => Shape): ValueType => ({ kind: "message", shape });

/** A field of a type that we declare ourselves. */
export function declareField(
  number: number,
  name: string,
  type: ScalarType | (() => Shape),
  more?: Partial<Field>,
): Field {
  const isScalar = typeof type === "string";
  const valueType = isScalar ? scalarType(type) : messageType(type);
  return { number, name, type: valueType, presence: false, ...more };
}

/** An enum's values. A name may also leave out the prefix that all of them share, as in `RED`. */
export function enumValues(
  enumName: string,
  values: readonly { name: string; number: number }[],
): EnumValues {
  const prefix = `${enumName.replace(/(?<=.)([A-Z])/g, "_$1").toUpperCase()}_`;
  const shared = values.every(({ name }) => name.startsWith(prefix));
  const numbers = new Map(values.map(({ name, number }) => [name, number]));
  return {
    numberOf: (name) => numbers.get(name) ?? (shared ? numbers.get(prefix + name) : undefined),
    nameOf: (number) => values.find((value) => value.number === number)?.name,
    names: () => numbers.keys(),
  };
}

export const shapeIn = (type: ValueType | undefined): Shape | undefined =>
  type?.kind === "message" ? type.shape() : undefined;

export const canPack = (type: ValueType): boolean =>
  type.kind === "enum" ||
  (type.kind === "scalar" && type.scalar !== "string" && type.scalar !== "bytes");

/** An enum travels as an int32. */
export const scalarOf = (type: ValueType): ScalarType =>
  type.kind === "scalar" ? type.scalar : "int32";

export const is64Bit = (type: ScalarType): boolean => type.endsWith("64");

export const isUnsigned = (type: ScalarType): boolean => /^(?:uint|fixed)/.test(type);

/** An integer, wrapped around to the range of this type. */
export function fitInteger(value: bigint, type: ScalarType): bigint {
  const bits = is64Bit(type) ? 64 : 32;
  return isUnsigned(type) ? BigInt.asUintN(bits, value) : BigInt.asIntN(bits, value);
}
