/** Converts a message, however it is written, to a `Form`, or refuses it with the field's path. */
import { suggest } from "../../support/nearest.js";
import {
  type MessageAdapter,
  type Form,
  type MessageForm,
  UNSET,
  type UntypedForm,
} from "../form.js";
import { NO_ENUM_NAMES, readEnum, readKey, readScalar } from "./read-scalar.js";
import { openUntyped } from "./read-untyped.js";
import { type Readers, readWellKnown } from "./read-well-known.js";
import {
  atStep,
  deeper,
  ConversionError,
  openMessage,
  present,
  readCondition,
  type ReadContext,
} from "./reading.js";
import { type Field, messageType, ownNameOf, type Shape, type ValueType } from "../shape.js";
import {
  type Fields,
  hasFields,
  isAsymmetric,
  isMap,
  isPlain,
  isRegExp,
  toBigInt,
} from "../values.js";

const READERS: Readers = { value: readValue, fields: readFields, untyped: readUntyped };

/** Without a shape, a message is compared and printed by what its own values show. */
export function readMessage(
  source: unknown,
  shape: Shape | undefined,
  use: ReadContext["use"],
  adapter: MessageAdapter,
): Form {
  const reading: ReadContext = { use, adapter, root: shape, style: shape?.style ?? {}, depth: 0 };
  if (!shape) return readUntyped(source, reading);
  const form = readValue(
    source,
    messageType(() => shape),
    reading,
  );
  return form.kind === "message" ? form : { ...form, shape };
}

function readUntyped(source: unknown, reading: ReadContext): UntypedForm {
  const part = (item: unknown): Form => {
    const inner = deeper(reading);
    // A message inside plain data may bring its own schema.
    const shape = reading.use === "received" && hasFields(item) && reading.adapter.shapeOf(item);
    return shape ? readMessage(item, shape, "received", reading.adapter) : readUntyped(item, inner);
  };
  return {
    kind: "untyped",
    source,
    open: () => openUntyped(source, reading, part),
    as: (type, root = reading.root) =>
      readValue(source, type, { ...reading, root, style: root?.style ?? {} }),
  };
}

function readValue(source: unknown, type: ValueType, reading: ReadContext): Form {
  if (type.kind === "unknown") return readUntyped(source, reading);
  if (typeof source === "object" && reading.use !== "received") {
    const condition = readValueCondition(source, type, reading);
    if (condition) return condition;
  }
  if (type.kind === "enum") return readEnum(source, type.values, reading);
  if (type.kind === "scalar") {
    if (type.mayBeEnum && typeof source === "string" && toBigInt(source) === undefined)
      throw ConversionError.expecting("a number", source, ` ${NO_ENUM_NAMES}`);
    return readScalar(source, type.scalar, reading);
  }
  const shape = type.shape();
  if (!shape.role) return readFields(source, shape, reading);
  return readWellKnown(source, shape, type.asJson ?? false, reading, READERS);
}

function readValueCondition(
  source: unknown,
  type: ValueType,
  reading: ReadContext,
): Form | undefined {
  if (!isRegExp(source) && !isAsymmetric(source)) return undefined;
  const role = type.kind === "message" ? type.shape().role : undefined;
  // JSON may hold lists and texts at any place, so its reader takes the conditions.
  if (role === "struct" || role === "value" || role === "list") return undefined;
  const hasNoText =
    type.kind === "message"
      ? !role
      : type.kind === "scalar" && !/string|bytes|64/.test(type.scalar);
  if (isRegExp(source) && hasNoText) throw ConversionError.expecting("no text", source);
  const whole =
    type.kind === "message" ? (sample: unknown) => readValue(sample, type, reading) : undefined;
  return readCondition(source, reading, { whole });
}

function readList(source: unknown, { type }: Field, reading: ReadContext): Form {
  const item = (each: unknown): Form => readValue(each, type, reading);
  const condition = isAsymmetric(source) && readCondition(source, reading, { item });
  if (condition) return condition;
  if (!Array.isArray(source)) throw ConversionError.expecting("an array", source);
  const items = Array.from(source, (each, index) => atStep(index, () => item(each)));
  return { kind: "list", source, items };
}

function readMap(source: unknown, field: Field, reading: ReadContext): Form {
  const whole = (sample: unknown): Form => readMap(sample, field, reading);
  const condition = isAsymmetric(source) && readCondition(source, reading, { whole });
  if (condition) return condition;
  if (!isPlain(source) && !isMap(source))
    throw ConversionError.expecting("an object or a Map", source);
  const entries = new Map<string, Form>();
  for (const [key, item] of isMap(source) ? source : Object.entries(source)) {
    atStep(String(key), () =>
      entries.set(
        readKey(key, field.keyType!, reading),
        item === undefined ? UNSET : readValue(item, field.type, reading),
      ),
    );
  }
  return { kind: "map", source, entries };
}

function isJsonNull({ type, isList, keyType }: Field, { use, style }: ReadContext): boolean {
  if (type.kind !== "message" || isList || keyType || type.shape().role !== "value") return false;
  return type.asJson || (use !== "received" && !style.nullIsUnset);
}

function readField(source: unknown, field: Field, shape: Shape, reading: ReadContext): Form {
  if (source === undefined || (source === null && !isJsonNull(field, reading))) return UNSET;
  try {
    if (field.isList) return readList(source, field, reading);
    if (field.keyType) return readMap(source, field, reading);
    return readValue(source, field.type, reading);
  } catch (error) {
    if (!(error instanceof ConversionError)) throw error;
    if (reading.use === "received") return { kind: "other", source };
    throw ConversionError.atPath(
      error,
      field.name,
      shape.isProbed ? "this field" : `${shape.typeName}.${field.name}`,
    );
  }
}

function noSuchField(
  shape: Shape,
  key: string,
  value: unknown,
  { adapter }: ReadContext,
): ConversionError {
  const oneofs = [...shape.oneofs().keys()].filter((name) => !name.startsWith("_"));
  const member = hasFields(value) ? adapter.oneofChoiceIn(value)?.name : undefined;
  const advice =
    shape.isProbed && member && shape.fields().has(member)
      ? `No known schema has the names of its oneofs, so write the member "${member}" directly.`
      : suggest(key, [...shape.fields().keys(), ...oneofs]);
  return ConversionError.atPath(
    new ConversionError(`${shape.typeName} has no field "${key}". ${advice}`),
    key,
  );
}

/** A oneof by its own name: `{ case, value }` and the like, a member's name, or nothing. */
function readOneof(form: MessageForm, name: string, source: unknown, reading: ReadContext): void {
  const { shape, fields } = form;
  const members = shape.oneofs().get(name)!;
  if (isAsymmetric(source)) {
    // It sees the oneof as the library has it. The sample of `objectContaining` is a choice.
    const { sample, inverse } = source as { sample?: unknown; inverse?: boolean };
    const isChoice = !inverse && hasFields(sample) && reading.adapter.oneofChoiceIn(sample)?.name;
    if (isChoice) return readOneof(form, name, sample, reading);
    const condition = atStep(name, () => readCondition(source, reading))!;
    form.oneofTests = [...(form.oneofTests ?? []), [name, condition]];
    return;
  }
  let choice = hasFields(source) ? reading.adapter.oneofChoiceIn(source) : undefined;
  if (source == null || typeof source === "string")
    choice = { name: source ?? undefined, value: undefined };
  if (!choice)
    throw ConversionError.atPath(
      ConversionError.expecting("{ case, value }", source),
      name,
      "this oneof",
    );

  if (choice.name === undefined) {
    if (choice.value !== undefined)
      throw ConversionError.atPath(ConversionError.expecting("a case", source), name, "this oneof");
    for (const member of members) if (!fields.has(member.name)) fields.set(member.name, UNSET);
    return;
  }
  const field = members.find((member) => member.name === ownNameOf(shape, choice.name!));
  if (!field) {
    const known = suggest(
      choice.name,
      members.map((member) => member.name),
    );
    throw ConversionError.atPath(
      new ConversionError(`this oneof has no member "${choice.name}". ${known}`),
      name,
    );
  }
  if (choice.value !== undefined) {
    fields.set(field.name, readField(choice.value, field, shape, reading));
  } else if (reading.use === "pattern") {
    if (!fields.has(field.name)) fields.set(field.name, present(source));
  } else if (reading.use === "send" && typeof source !== "string") {
    throw ConversionError.atPath(
      ConversionError.expecting("a value for its case", source),
      name,
      "this oneof",
    );
  }
}

function checkOneMember({ shape, fields }: MessageForm): void {
  for (const [name, members] of shape.oneofs()) {
    const set = members.filter((member) => {
      const kind = fields.get(member.name)?.kind;
      return kind !== undefined && kind !== "unset";
    });
    if (set.length < 2) continue;
    const problem = `is in the oneof "${name}" with "${set[0]!.name}", so only one of them can be set.`;
    throw ConversionError.atPath(new ConversionError(`it ${problem}`), set[1]!.name);
  }
}

/** Own properties, and the getters of a user's class that are named as fields. */
function keysOf(given: Fields, shape: Shape): string[] {
  const keys = Object.keys(given);
  let holder: object | null = Object.getPrototypeOf(given);
  for (; holder && Object.getPrototypeOf(holder); holder = Object.getPrototypeOf(holder)) {
    for (const [key, { get }] of Object.entries(Object.getOwnPropertyDescriptors(holder))) {
      if (get && shape.fields().has(key) && !keys.includes(key)) keys.push(key);
    }
  }
  return keys;
}

function readFields(source: unknown, shape: Shape, outer: ReadContext): MessageForm {
  if (!isPlain(source)) throw ConversionError.expecting("a message object", source);
  const reading = deeper(outer);
  const { typeName, fields: given, unknownFields } = openMessage(source, reading);
  const isWritten = reading.use !== "received";
  if (isWritten && typeName && !shape.isProbed && typeName !== shape.typeName)
    throw new ConversionError(`Expected a ${shape.typeName}, but got a ${typeName}.`);

  const fields = new Map<string, Form>();
  const form: MessageForm = { kind: "message", source, shape, fields, unknownFields, isWritten };
  for (const key of keysOf(given, shape)) {
    const name = isWritten ? ownNameOf(shape, key) : key;
    if (name !== key && given[name] !== undefined)
      throw ConversionError.atPath(
        new ConversionError(`"${name}" is the same field. Write only one of the two.`),
        key,
      );
    const field = shape.fields().get(name);
    if (field) {
      const value = readField(given[key], field, shape, reading);
      if (value.kind !== "unset" || !fields.has(name)) fields.set(name, value);
    } else if (shape.oneofs().has(name)) {
      readOneof(form, name, given[key], reading);
    } else if (isWritten) {
      throw noSuchField(shape, key, given[key], reading);
    }
  }
  if (isWritten) checkOneMember(form);
  return form;
}
