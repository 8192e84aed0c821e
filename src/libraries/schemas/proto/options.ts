/** Interprets options, by writing each as the bytes that protoc would store. */
import type { DescExtension, DescField, DescMessage, Registry } from "@bufbuild/protobuf";
import type { FieldDescriptorProto } from "@bufbuild/protobuf/wkt";
import { NO_LIBRARY } from "../../../messages/form.js";
import { readScalar } from "../../../messages/read/read-scalar.js";
import { SCALAR_TYPES, type ScalarType } from "../../../messages/shape.js";
import { VARINT, WireWriter } from "../../../messages/wire/wire.js";
import { kitError } from "../../../support/errors.js";
import { protobuf, wellKnown } from "../../protobuf-es.js";
import type { ParsedFile } from "./file-builder.js";
import type { OptionName, OptionValue, WrittenOption } from "./option-syntax.js";
import { eachDeclaration, type Symbols } from "./symbols.js";
import { integerIn, ProtoError } from "./tokens.js";

type AnyField = DescField | DescExtension;
type FindExtension = (name: string) => DescExtension | undefined;

function scalarIn(value: OptionValue, type: ScalarType): unknown {
  if (value.kind === "string")
    return type === "bytes" ? value.bytes : type === "string" ? value.bytes.toString() : undefined;
  if (value.kind === "message" || type === "string" || type === "bytes") return undefined;
  if (type === "bool")
    return /^(?:true|t|1)$/i.test(value.text)
      ? true
      : /^(?:false|f|0)$/i.test(value.text)
        ? false
        : undefined;
  const integer = integerIn(value.text);
  if (type !== "float" && type !== "double")
    return integer !== undefined && value.isNegative ? -integer : integer;
  const special = /^inf/i.test(value.text) ? Infinity : /^nan$/i.test(value.text) ? NaN : undefined;
  const size = value.kind === "word" ? special : Number(integer ?? value.text.replace(/f$/i, ""));
  return size !== undefined && value.isNegative ? -size : size;
}

function checkedScalar(value: OptionValue, type: ScalarType): unknown {
  return readScalar(scalarIn(value, type), type, {
    use: "pattern",
    adapter: NO_LIBRARY,
    style: {},
    depth: 0,
  }).value;
}

function fieldIn(
  message: DescMessage,
  { name, isExtension }: OptionName,
  findExtension: FindExtension,
): AnyField {
  const field = isExtension
    ? findExtension(name)
    : message.fields.find(
        (each) =>
          each.name === name ||
          (each.message?.name === name && "delimitedEncoding" in each && each.delimitedEncoding),
      );
  if (field && (field.kind !== "extension" || field.extendee.typeName === message.typeName))
    return field;
  throw kitError(`${message.typeName} has no ${name}`);
}

/** What a field's value is written by: the field itself, or for a map its entry. */
type Target = Pick<AnyField, "number" | "name" | "enum" | "scalar"> & {
  fields?(name: OptionName): Target;
  isGroup?: boolean;
};

function targetOf(field: AnyField, findExtension: FindExtension): Target {
  const { number, name, message } = field;
  const inMessage =
    message &&
    ((part: OptionName) => targetOf(fieldIn(message, part, findExtension), findExtension));
  const plain = { number, name, enum: field.enum, scalar: field.scalar, fields: inMessage };
  if (field.fieldKind !== "map")
    return { ...plain, isGroup: "delimitedEncoding" in field && field.delimitedEncoding };
  const key = { number: 1, name, enum: undefined, scalar: field.mapKey };
  return {
    ...key,
    number,
    scalar: undefined,
    fields: (part) => (part.name === "key" ? key : { ...plain, number: 2 }),
  };
}

function write(writer: WireWriter, target: Target, value: OptionValue): WireWriter {
  const { number } = target;
  if (target.fields && value.kind === "message") {
    const inner = new WireWriter();
    for (const [name, part] of value.entries) write(inner, target.fields(name), part);
    return writer.message(number, inner.finish(), target.isGroup);
  }
  if (target.enum) {
    const named =
      value.kind === "word"
        ? target.enum.values.find(({ name }) => name === value.text)?.number
        : undefined;
    return writer.tag(number, VARINT).varint(named ?? (checkedScalar(value, "int32") as number));
  }
  const type = SCALAR_TYPES[target.scalar ?? 0];
  if (!type) throw kitError(`${target.name} takes a message`);
  return writer.field(number, type, checkedScalar(value, type));
}

function encode(
  schema: DescMessage,
  { names, value }: WrittenOption,
  findExtension: FindExtension,
): Uint8Array {
  const [first, ...rest] = names;
  const nested = rest.reduceRight<OptionValue>(
    (inner, name) => ({ kind: "message", entries: [[name, inner]] }),
    value,
  );
  return write(
    new WireWriter(),
    targetOf(fieldIn(schema, first!, findExtension), findExtension),
    nested,
  ).finish();
}

const ESCAPED: Record<number, string> = {
  9: "\\t",
  10: "\\n",
  13: "\\r",
  34: '\\"',
  39: "\\'",
  92: "\\\\",
};

function defaultText(field: FieldDescriptorProto, value: OptionValue): string {
  const type = SCALAR_TYPES[field.type];
  if (!type && value.kind === "word") return value.text;
  const scalar = type === "float" ? scalarIn(value, type) : checkedScalar(value, type ?? "bool");
  if (type !== "bytes") return String(scalar).replace("Infinity", "inf").replace("NaN", "nan");
  const escape = (byte: number): string =>
    ESCAPED[byte] ??
    (byte < 32 || byte > 126
      ? `\\${byte.toString(8).padStart(3, "0")}`
      : String.fromCharCode(byte));
  return Array.from(scalar as Uint8Array, escape).join("");
}

/** These two are written as options, and stored as fields. */
function setPseudoOption(field: FieldDescriptorProto, { names, value }: WrittenOption): boolean {
  const name = names[0]!.isExtension ? "" : names[0]!.name;
  if (name === "json_name") field.jsonName = checkedScalar(value, "string") as string;
  else if (name === "default") field.defaultValue = defaultText(field, value);
  return name === "json_name" || name === "default";
}

/** Features that change a field's meaning. An option that is none of these can be done without. */
const MATTERS =
  /^(?:packed|json_name|default|features(?:\.(?:field_presence|enum_type|repeated_field_encoding|message_encoding))?)$/;

/**
 * Stores a file's options: with no `registry` the standard ones, and with it the custom ones. Returns
 * the names of those that it had to leave out, as when their import is missing.
 */
export function applyOptions(
  { file, options }: ParsedFile,
  symbols: Symbols,
  registry?: Registry,
): string[] {
  const skipped: string[] = [];
  const apply = (owner: any, scope: string): void => {
    const findExtension: FindExtension = (name) =>
      registry?.getExtension(symbols.resolve(name, scope, ["extension"]) ?? "");
    for (const option of options.get(owner) ?? []) {
      if (option.names.some(({ isExtension }) => isExtension) !== (registry !== undefined))
        continue;
      const label = option.names
        .map(({ name, isExtension }) => (isExtension ? `(${name})` : name))
        .join(".");
      try {
        if ("jsonName" in owner && setPseudoOption(owner, option)) continue;
        const schema = optionsSchemaOf(owner.$typeName);
        owner.options = protobuf().mergeFromBinary(
          schema,
          owner.options ?? protobuf().create(schema),
          encode(schema, option, findExtension),
        );
      } catch (error) {
        if (MATTERS.test(label))
          throw new ProtoError(
            option,
            `the option ${label} has a value that it cannot take (${(error as Error).message})`,
          );
        skipped.push(label);
      }
    }
  };
  apply(file, file.package);
  eachDeclaration(file, (kind, each, scope) => {
    apply(each, scope);
    if (kind === "message") for (const range of each.extensionRange) apply(range, scope);
  });
  return skipped;
}

function optionsSchemaOf(descriptorType: string): DescMessage {
  const name = descriptorType
    .replace("google.protobuf.", "")
    .replace("DescriptorProto.", "")
    .replace(/^DescriptorProto$/, "Message")
    .replace("DescriptorProto", "");
  return Reflect.get(wellKnown(), `${name}OptionsSchema`);
}
