import { type Form, isDefault, type MessageForm, scalar } from "../form.js";
import { atStep, ConversionError } from "../read/reading.js";
import {
  type Field,
  is64Bit,
  type ScalarType,
  type Shape,
  type LibraryConventions,
} from "../shape.js";
import { WireWriter } from "./wire.js";
import { writeEntry, writeList, writeSingle } from "./write-field.js";

/** Thrown for a field whose number or type is unknown. Only the library's own encoder can write it. */
export class UnknownFieldTypeError extends Error {}

type Fields = MessageForm["fields"];

function jsonMember(form: Form): [string, Form][] {
  if (form.kind === "json") return [["structValue", form]];
  if (form.kind === "list") return [["listValue", form]];
  if (form.kind !== "scalar") return [];
  if (form.value === null) return [["nullValue", scalar(0)]];
  return [[typeof form.value === "boolean" ? "boolValue" : `${typeof form.value}Value`, form]];
}

/** The fields of the message that a well-known type's form stands for. */
function fieldsOf(form: Form, shape: Shape, style: LibraryConventions): Fields {
  if (shape.role === "wrapper") return new Map([["value", form]]);
  if (shape.role === "struct") return new Map([["fields", form]]);
  if (shape.role === "list") return new Map([["values", form]]);
  if (shape.role === "value") return new Map(jsonMember(form));
  const { fields, content, contentShape } = form as MessageForm;
  if (!content) return fields;
  return new Map([...fields, ["value", scalar(encodeMessage(content, contentShape!, style))]]);
}

function valueOf(form: Form, { type, name }: Field, style: LibraryConventions): unknown {
  if (type.kind === "unknown")
    throw new UnknownFieldTypeError(`No schema gives the type of "${name}".`);
  if (type.kind === "message") return encodeMessage(form, type.shape(), style);
  if (form.kind !== "scalar") throw ConversionError.expecting("a value", form.source);
  return form.value;
}

function keyOf(text: string, type: ScalarType): unknown {
  if (type === "string") return text;
  if (type === "bool") return text === "true";
  return is64Bit(type) ? BigInt(text) : Number(text);
}

function writeField(writer: WireWriter, form: Form, field: Field, style: LibraryConventions): void {
  if (field.keyType && (form.kind === "map" || form.kind === "json")) {
    for (const [key, item] of form.entries) {
      if (item.kind !== "unset")
        writeEntry(writer, field, keyOf(key, field.keyType), valueOf(item, field, style));
    }
  } else if (field.isList && form.kind === "list") {
    const values = form.items.map((item) => valueOf(item, field, style));
    writeList(writer, field, values);
  } else {
    writeSingle(writer, field, valueOf(form, field, style));
  }
}

/** The bytes of a form that was read for sending. */
export function encodeMessage(
  form: Form,
  shape: Shape,
  style: LibraryConventions = shape.style,
): Uint8Array {
  const writer = new WireWriter();
  const fields = fieldsOf(form, shape, style);
  for (const field of shape.fields().values()) {
    const value = fields.get(field.name);
    if (!value || value.kind === "unset") continue;
    const isImplied = field.presence === false && !style.writesDefaults && isDefault(value);
    if (isImplied && !Object.is(value.source, -0)) continue;
    atStep(field.name, () => writeField(writer, value, field, style));
  }
  if (form.kind === "message" && form.unknownFields) writer.raw(form.unknownFields);
  return writer.finish();
}
