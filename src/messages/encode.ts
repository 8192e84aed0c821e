import { type Form, isDefault, type MessageForm, scalar } from "./form.js";
import { atStep, Misfit } from "./reading.js";
import { declareField, type Field, type ScalarType, type Shape, type Style } from "./shape.js";
import { DELIMITED, GROUP_END, GROUP_START, wireTypeOf, WireWriter } from "./wire.js";

/** A field whose number we could not learn has a value. Only the library's encoder can write it. */
export class UnplacedField extends Error {}

type Fields = MessageForm["fields"];

function jsonMember(form: Form): [string, Form][] {
  if (form.kind === "json") return [["structValue", form]];
  if (form.kind === "list") return [["listValue", form]];
  if (form.kind !== "scalar") return [];
  if (form.value === null) return [["nullValue", scalar(0)]];
  return [[typeof form.value === "boolean" ? "boolValue" : `${typeof form.value}Value`, form]];
}

/** The fields of the message that a well-known type's form stands for. */
function fieldsOf(form: Form, shape: Shape, style: Style): Fields {
  if (shape.role === "wrapper") return new Map([["value", form]]);
  if (shape.role === "struct") return new Map([["fields", form]]);
  if (shape.role === "list") return new Map([["values", form]]);
  if (shape.role === "value") return new Map(jsonMember(form));
  const { fields, content, contentShape } = form as MessageForm;
  if (!content) return fields;
  return new Map([...fields, ["value", scalar(encodeMessage(content, contentShape!, style))]]);
}

const scalarOf = ({ type }: Field): ScalarType => (type.kind === "scalar" ? type.scalar : "int32");

function writeValue(writer: WireWriter, form: Form, field: Field, style: Style): void {
  const { type, number } = field;
  if (type.kind === "unknown")
    throw new UnplacedField(`No schema gives the type of "${field.name}".`);
  if (type.kind !== "message") {
    if (form.kind !== "scalar") throw Misfit.wanting("a value", form.source);
    writer.tag(number, wireTypeOf(scalarOf(field))).scalar(scalarOf(field), form.value);
    return;
  }
  const bytes = encodeMessage(form, type.shape(), style);
  if (field.delimited) writer.tag(number, GROUP_START).raw(bytes).tag(number, GROUP_END);
  else writer.tag(number, DELIMITED).bytes(bytes);
}

function keyOf(text: string, type: ScalarType): Form {
  if (type === "string") return scalar(text);
  if (type === "bool") return scalar(text === "true");
  return scalar(type.endsWith("64") ? BigInt(text) : Number(text));
}

function writeField(writer: WireWriter, form: Form, field: Field, style: Style): void {
  if (field.keyType && (form.kind === "map" || form.kind === "json")) {
    const keyField = declareField(1, "key", field.keyType);
    const valueField = { ...field, number: 2, delimited: false };
    for (const [key, value] of form.entries) {
      if (value.kind === "unset") continue;
      const entry = new WireWriter();
      writeValue(entry, keyOf(key, field.keyType), keyField, style);
      writeValue(entry, value, valueField, style);
      writer.tag(field.number, DELIMITED).bytes(entry.finish());
    }
  } else if (!field.isList || form.kind !== "list") {
    writeValue(writer, form, field, style);
  } else if (field.packed && form.items.length > 0) {
    const run = new WireWriter();
    for (const item of form.items) run.scalar(scalarOf(field), (item as { value: unknown }).value);
    writer.tag(field.number, DELIMITED).bytes(run.finish());
  } else {
    for (const item of form.items) writeValue(writer, item, field, style);
  }
}

/** The bytes of a form that was read for sending. */
export function encodeMessage(form: Form, shape: Shape, style: Style = shape.style): Uint8Array {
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
