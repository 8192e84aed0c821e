/** `Form` is the kit's own representation of a message. What users write and what libraries return is converted to it once. */
import { type Field, is64Bit, type Shape, type ValueType } from "./shape.js";
import { type Fields, isZero } from "./values.js";

/** 64-bit integers are `bigint`; all other numbers and enums are `number`. `null` is JSON's. */
export type Scalar = string | number | bigint | boolean | Uint8Array | null;

/** Every form keeps what it was made from, for asymmetric matchers and for printing. */
interface Sourced {
  source: unknown;
  /** The message type that it was read as. A wrapper's form is a scalar, and a `Struct`'s is JSON. */
  shape?: Shape;
}

export interface ScalarForm extends Sourced {
  kind: "scalar";
  value: Scalar;
  /** An enum value's name. */
  label?: string;
  /** The library has rounded this integer to a `number`. */
  isRounded?: boolean;
}

export interface ListForm extends Sourced {
  kind: "list";
  items: readonly Form[];
}

/** A map field, or an object of JSON. */
export interface MapForm extends Sourced {
  kind: "map" | "json";
  entries: ReadonlyMap<string, Form>;
}

export interface MessageForm extends Sourced {
  kind: "message";
  shape: Shape;
  /** The fields that the source has. A oneof's member stands under its own name. */
  fields: Map<string, Form>;
  /** Asymmetric matchers that stand for a whole oneof, by its name. */
  oneofTests?: (readonly [string, Form])[];
  /** Serialized fields that the schema does not know. */
  unknownFields?: Uint8Array;
  /** True if a user wrote it, so that a field with its default value was set on purpose. */
  isWritten?: boolean;
  /** It stands for one value, such as a `Date`, and so is never partial. */
  isWhole?: boolean;
  /** What an `Any` holds, if its type is known. */
  content?: Form;
  contentShape?: Shape;
}

/** A value whose type no schema tells. */
export interface UntypedForm extends Sourced {
  kind: "untyped";
  /** Converts one level of it. That is done on demand, since an object may refer to itself. */
  open(): ResolvedForm;
  /** Converts it to a type that the other side of a comparison has revealed. */
  as(type: ValueType, within?: Shape): Form;
}

export type ResolvedForm =
  ScalarForm | ListForm | ObjectForm | Condition | ({ kind: "unset" | "other" } & Sourced);

/** An untyped message or map. */
export interface ObjectForm extends Sourced {
  kind: "object";
  typeName: string | undefined;
  /** It is a library's own message, so a field that is absent is unset, and not a typo. */
  isComplete: boolean;
  entries: ReadonlyMap<string, Form>;
  /** The chosen member of each oneof. */
  oneofs: ReadonlyMap<string, string | undefined>;
}

/** A RegExp or an asymmetric matcher. Only a pattern can hold one. */
export type Condition = Sourced &
  (
    | { kind: "test"; test(received: Form): boolean }
    /** `arrayContaining`, `arrayOf` and `objectContaining`, whose samples are patterns too. */
    | { kind: "containing" | "each" | "partial"; samples: readonly Form[]; isInverse: boolean }
  );

export type Form = ResolvedForm | MapForm | MessageForm | UntypedForm;

export const UNSET: Form = { kind: "unset", source: undefined };

export const scalar = (value: Scalar, source: unknown = value): ScalarForm => ({
  kind: "scalar",
  value,
  source,
});

export const resolveUntyped = (form: Form): Form => (form.kind === "untyped" ? form.open() : form);

/** A library's message object, one level deep. */
export interface UnwrappedMessage {
  typeName?: string;
  /** Without the library's own bookkeeping. */
  fields: Fields;
  /** The chosen member of each oneof, where `fields` does not tell. */
  oneofs?: Readonly<Record<string, string | undefined>>;
  unknownFields?: Uint8Array;
}

/** The chosen member of a oneof. */
export interface OneofChoice {
  name: string | undefined;
  value: unknown;
}

/** What the converters need to know about each library's message objects. */
export interface MessageAdapter {
  /** `undefined` for an object that is not a library's. */
  open(value: Fields): UnwrappedMessage | undefined;
  oneofChoiceIn(value: Fields): OneofChoice | undefined;
  shapeOf(message: Fields): Shape | undefined;
  /** As `shapeOf`, but only by what the message's own class tells. */
  ownShapeOf(message: Fields): Shape | undefined;
  findType(typeName: string): Shape | undefined;
}

const nothing = (): undefined => undefined;

/** For values that are not messages. */
export const NO_LIBRARY: MessageAdapter = {
  open: nothing,
  oneofChoiceIn: nothing,
  shapeOf: nothing,
  ownShapeOf: nothing,
  findType: nothing,
};

export function defaultOfType(type: ValueType): Form {
  if (type.kind === "enum") return { ...scalar(0), label: type.values.nameOf(0) };
  if (type.kind !== "scalar") return UNSET;
  if (type.scalar === "string") return scalar("");
  if (type.scalar === "bool") return scalar(false);
  if (type.scalar === "bytes") return scalar(new Uint8Array());
  return scalar(is64Bit(type.scalar) ? 0n : 0);
}

/** What an absent field stands for, unless it tracks presence. */
export function defaultOf(field: Field): Form {
  if (field.isList) return { kind: "list", items: [], source: [] };
  if (field.keyType) return { kind: "map", entries: new Map(), source: {} };
  return defaultOfType(field.type);
}

export function isDefault(form: Form): boolean {
  if (form.kind === "list") return form.items.length === 0;
  if (form.kind === "map") return form.entries.size === 0;
  return form.kind === "scalar" && isZero(form.value);
}
