/** The shapes of the well-known types that can be written in a special way. They need no library's schema. */
import { declareField, type Field, type WellKnownKind, type ScalarType, Shape } from "./shape.js";

const shapes = new Map<string, Shape>();

function declare(name: string, role: WellKnownKind, fields: () => Field[]): Shape {
  const shape = new Shape(`google.protobuf.${name}`, fields, { role });
  shapes.set(shape.typeName, shape);
  return shape;
}

const timeFields = (): Field[] => [
  declareField(1, "seconds", "int64"),
  declareField(2, "nanos", "int32"),
];

export const TIMESTAMP: Shape = declare("Timestamp", "timestamp", timeFields);
export const DURATION: Shape = declare("Duration", "duration", timeFields);
/** Without a schema, the two look alike. */
export const TIME: Shape = new Shape("Timestamp or Duration", timeFields, {
  role: "time",
  isProbed: true,
});

export const ANY: Shape = declare("Any", "any", () => [
  declareField(1, "typeUrl", "string"),
  declareField(2, "value", "bytes"),
]);

export const FIELD_MASK: Shape = declare("FieldMask", "mask", () => [
  declareField(1, "paths", "string", { isList: true }),
]);

export const STRUCT: Shape = declare("Struct", "struct", () => [
  declareField(1, "fields", () => VALUE, { keyType: "string" }),
]);

export const LIST_VALUE: Shape = declare("ListValue", "list", () => [
  declareField(1, "values", () => VALUE, { isList: true }),
]);

export const VALUE: Shape = declare("Value", "value", () => {
  const member = { oneof: "kind", presence: true };
  return [
    declareField(1, "nullValue", "int32", member),
    declareField(2, "numberValue", "double", member),
    declareField(3, "stringValue", "string", member),
    declareField(4, "boolValue", "bool", member),
    declareField(5, "structValue", () => STRUCT, member),
    declareField(6, "listValue", () => LIST_VALUE, member),
  ];
});

export const WRAPPERS: ReadonlyMap<ScalarType, Shape> = new Map(
  ["Double", "Float", "Int64", "UInt64", "Int32", "UInt32", "Bool", "String", "Bytes"].map(
    (name) => {
      const type = name.toLowerCase() as ScalarType;
      return [type, declare(`${name}Value`, "wrapper", () => [declareField(1, "value", type)])];
    },
  ),
);

export function wellKnownShape(typeName: string | undefined): Shape | undefined {
  return typeName === undefined ? undefined : shapes.get(typeName);
}

/** The full name at the end of an `Any`'s URL. */
export const typeInUrl = (url: string): string => url.slice(url.lastIndexOf("/") + 1);

/** Our own shape for a type with this role. A library's may name the fields otherwise. */
export function standardShape(shape: Shape): Shape {
  return (
    (shape.role !== "wrapper" && [...shapes.values()].find(({ role }) => role === shape.role)) ||
    shape
  );
}
