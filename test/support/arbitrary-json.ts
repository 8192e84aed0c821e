import { type DescField, type DescMessage, ScalarType } from "@bufbuild/protobuf";
import fc from "fast-check";

const text = fc.string({ unit: "grapheme", maxLength: 4 });
const key = fc.constantFrom("a", "case", "value", "$gt", "fields", "");
const json = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 2 },
    text,
    fc.integer(),
    fc.boolean(),
    fc.array(tie("item"), { maxLength: 2 }),
    tie("object"),
  ),
  item: fc.oneof(fc.constant(null), text, fc.integer()),
  object: fc.dictionary(fc.constantFrom("a", "case", "$gt"), tie("value"), {
    maxKeys: 2,
    noNullPrototype: true,
  }),
}));
const seconds = fc.integer({ min: -1e6, max: 1e6 }).map((ms) => `${(ms / 1000).toFixed(3)}s`);

const WELL_KNOWN = {
  Timestamp: fc
    .date({ min: new Date("0001-01-01"), max: new Date("9999-01-01"), noInvalidDate: true })
    .map((date) => date.toISOString()),
  Duration: seconds,
  Struct: json.object,
  Value: json.value,
  ListValue: fc.array(json.item, { maxLength: 2 }),
  FieldMask: fc.constantFrom("a", "a,bC"),
  Any: seconds.map((value) => ({ "@type": "type.googleapis.com/google.protobuf.Duration", value })),
};

function scalar(type: ScalarType): fc.Arbitrary<unknown> {
  const name = ScalarType[type];
  const real = (number: number) => (Number.isFinite(number) ? number + 0 : String(number));
  if (name === "DOUBLE") return fc.double().map(real);
  if (name === "FLOAT") return fc.float().map(real);
  if (name === "BOOL") return fc.boolean();
  if (name === "STRING") return text;
  if (name === "BYTES")
    return fc.uint8Array({ maxLength: 4 }).map((bytes) => Buffer.from(bytes).toString("base64"));
  const bits = name.endsWith("64") ? 64n : 32n;
  const min = /^(UINT|FIXED)/.test(name) ? 0n : -(2n ** (bits - 1n));
  return fc.bigInt(min, min + 2n ** bits - 1n).map(bits === 64n ? String : Number);
}

function value(field: DescField, depth: number): fc.Arbitrary<unknown> {
  if (field.enum) return fc.constantFrom(...field.enum.values.map(({ number }) => number));
  if (!field.message) return scalar(field.scalar!);
  if (field.message.file.name.endsWith("wrappers")) return scalar(field.message.fields[0].scalar!);
  return WELL_KNOWN[field.message.name] ?? arbitraryJson(field.message, depth + 1);
}

export function arbitraryField(field: DescField, depth = 0): fc.Arbitrary<unknown> {
  if (field.fieldKind === "list") return fc.array(value(field, depth), { maxLength: 2 });
  if (field.fieldKind !== "map") return value(field, depth);
  const keys = field.mapKey === ScalarType.STRING ? key : scalar(field.mapKey).map(String);
  return fc.dictionary(keys, value(field, depth), { maxKeys: 2, noNullPrototype: true });
}

/** Messages as proto3 JSON with enums by number, which is a spelling that every generator takes. */
export function arbitraryJson(schema: DescMessage, depth = 0): fc.Arbitrary<any> {
  const fields = schema.fields.filter((field) => depth < 2 || !field.message);
  const record = fc.record(
    Object.fromEntries(fields.map((field) => [field.jsonName, arbitraryField(field, depth)])),
    { requiredKeys: [], noNullPrototype: true },
  );
  return record.map((message) => {
    for (const oneof of schema.oneofs)
      for (const { jsonName } of oneof.fields.filter((field) => field.jsonName in message).slice(1))
        delete message[jsonName];
    return message;
  });
}

/** The same JSON, with bytes as bytes. */
export function withBytes(schema: DescMessage, message: any): any {
  const convert = (field: DescField, item: any) => {
    if (field.scalar === ScalarType.BYTES || field.message?.name === "BytesValue")
      return Buffer.from(item, "base64");
    const isSpecial =
      !field.message ||
      field.message.name in WELL_KNOWN ||
      field.message.file.name.endsWith("wrappers");
    return isSpecial ? item : withBytes(field.message, item);
  };
  const entries = schema.fields
    .filter(({ jsonName }) => jsonName in message)
    .map((field) => {
      const given = message[field.jsonName];
      if (field.fieldKind === "list")
        return [field.jsonName, given.map((item) => convert(field, item))];
      if (field.fieldKind !== "map") return [field.jsonName, convert(field, given)];
      return [
        field.jsonName,
        Object.fromEntries(Object.entries(given).map(([at, item]) => [at, convert(field, item)])),
      ];
    });
  return Object.fromEntries(entries);
}
