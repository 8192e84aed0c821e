/** Converts the ways to write a well-known type, such as a `Date` for a Timestamp. */
import { snakeCase } from "../../support/text.js";
import { decodeMessage } from "../wire/decode.js";
import { defaultOfType, type Form, type MessageForm, scalar, type UntypedForm } from "../form.js";
import { readStruct } from "./read-json.js";
import { ConversionError, openMessage, present, type ReadContext } from "./reading.js";
import { messageType, type Shape, type ValueType } from "../shape.js";
import { parseTime } from "../times.js";
import { type Fields, isBytes, isPlain } from "../values.js";
import { ANY, typeInUrl, wellKnownShape } from "../well-known.js";

/** The general converters. They are passed in to avoid an import cycle. */
export interface Readers {
  value(source: unknown, type: ValueType, reading: ReadContext): Form;
  fields(source: unknown, shape: Shape, reading: ReadContext): MessageForm;
  untyped(source: unknown, reading: ReadContext): UntypedForm;
}

const TIME_SPELLINGS: Record<string, string> = {
  timestamp: "a Date, an RFC 3339 time with its zone, or { seconds, nanos }",
  duration: 'a duration such as "1.5s", or { seconds, nanos }',
  time: 'a Date, an RFC 3339 time, a duration such as "1.5s", or { seconds, nanos }',
};

function readTime(source: unknown, shape: Shape, reading: ReadContext, read: Readers): Form {
  if (isPlain(source)) return read.fields(source, shape, reading);
  const time = parseTime(source, shape.role!);
  if (!time) throw ConversionError.expecting(TIME_SPELLINGS[shape.role!]!, source);
  const fields = new Map([
    ["seconds", scalar(time.seconds)],
    ["nanos", scalar(time.nanos)],
  ]);
  return { kind: "message", source, shape, fields, isWhole: true };
}

function readWrapper(source: unknown, shape: Shape, reading: ReadContext, read: Readers): Form {
  const { type } = shape.fields().get("value")!;
  if (!isPlain(source)) return read.value(source, type, reading);
  const value = read.fields(source, shape, reading).fields.get("value");
  if (value && value.kind !== "unset") return value;
  return reading.use === "pattern" && !value ? present(source) : defaultOfType(type);
}

function readMask(source: unknown, shape: Shape, reading: ReadContext, read: Readers): Form {
  let paths = source;
  // proto3 JSON joins the paths, in camel case.
  if (typeof source === "string") paths = snakeCase(source).split(",").filter(Boolean);
  return { ...read.fields(isPlain(paths) ? paths : { paths }, shape, reading), source };
}

function findType(typeName: string, { root, adapter }: ReadContext): Shape | undefined {
  return wellKnownShape(typeName) ?? root?.findType?.(typeName) ?? adapter.findType(typeName);
}

function readPacked(source: Fields, given: Fields, reading: ReadContext, read: Readers): Form {
  const { type_url: loaderUrl, ...rest } = given;
  const form = read.fields(
    loaderUrl === undefined ? rest : { typeUrl: loaderUrl, ...rest },
    ANY,
    reading,
  );
  const [url, bytes] = [form.fields.get("typeUrl"), form.fields.get("value")].map((field) =>
    field?.kind === "scalar" ? field.value : field,
  );
  const shape =
    typeof url === "string" && reading.use !== "send" && findType(typeInUrl(url), reading);
  // A pattern with no bytes asks only for the type.
  const content = bytes ?? (reading.use === "received" ? new Uint8Array() : undefined);
  if (!shape || !isBytes(content)) return { ...form, source };
  let message: Fields;
  try {
    message = decodeMessage(content, shape);
  } catch {
    // Bytes that do not parse are compared and shown as bytes.
    return { ...form, source };
  }
  const asReceived: ReadContext = { ...reading, use: "received" };
  const type = messageType(() => shape);
  return {
    ...form,
    source,
    isWhole: true,
    contentShape: shape,
    content: read.value(message, type, asReceived),
  };
}

function readAny(source: unknown, reading: ReadContext, read: Readers): Form {
  if (!isPlain(source))
    throw ConversionError.expecting('a packed message or { "@type", … }', source);
  const { typeName, fields } = openMessage(source, reading);
  const { "@type": named, ...rest } = fields;
  const isContent = typeName !== undefined && typeName !== ANY.typeName;
  const common = { kind: "message", source, shape: ANY } as const;
  if (named === undefined && !isContent) {
    const keys = Object.keys(fields);
    const isPacked = keys.length === 0 || keys.some((key) => /^type(?:Url|_url)$/.test(key));
    if (isPacked || reading.use === "received") return readPacked(source, fields, reading, read);
    if (reading.use === "pattern")
      return { ...common, fields: new Map(), content: read.untyped(source, reading) };
    throw ConversionError.expecting(
      'a packed message or { "@type", … }',
      source,
      " Name the content's type.",
    );
  }

  const name = typeInUrl(String(named ?? typeName));
  const shape =
    (isContent ? reading.adapter.shapeOf(source) : undefined) ?? findType(name, reading);
  if (!shape) {
    throw new ConversionError(
      `holds a ${name}, but no service in this test imports its schema. Pack it with anyPack(schema, message).`,
      true,
    );
  }
  const url = String(named).includes("/") ? String(named) : `type.googleapis.com/${name}`;
  // With "@type" this is proto3 JSON, which holds a well-known type under "value".
  const content = isContent
    ? read.value(
        source,
        messageType(() => shape),
        reading,
      )
    : read.value(
        shape.role ? rest.value : rest,
        { kind: "message", shape: () => shape, asJson: true },
        { ...reading, style: { ...reading.style, base64: true } },
      );
  return { ...common, fields: new Map([["typeUrl", scalar(url)]]), content, contentShape: shape };
}

export function readWellKnown(
  source: unknown,
  shape: Shape,
  asJson: boolean,
  reading: ReadContext,
  read: Readers,
): Form {
  switch (shape.role!) {
    case "timestamp":
    case "duration":
    case "time":
      return readTime(source, shape, reading, read);
    case "wrapper":
      return readWrapper(source, shape, reading, read);
    case "mask":
      return readMask(source, shape, reading, read);
    case "any":
      return readAny(source, reading, read);
    default:
      return readStruct(source, shape.role!, asJson, reading);
  }
}
