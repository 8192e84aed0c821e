import type {
  DescField,
  DescFile,
  DescMessage,
  DescMethod,
  DescService,
  JsonValue,
} from "@bufbuild/protobuf";
import { enumValues, type Field, SCALAR_TYPES, Shape, type ValueType } from "../messages/shape.js";
import { wellKnownShape } from "../messages/well-known.js";
import { kitTypeError } from "../support/errors.js";
import { lazyRequire } from "../support/lazy-require.js";
import { memoize } from "../support/memoize.js";
import { lowerFirst } from "../support/text.js";
import { type Generator, type MessageSpec, type MethodSpec, unknownBytes } from "./generator.js";

export const protobuf: () => typeof import("@bufbuild/protobuf") =
  lazyRequire("@bufbuild/protobuf");
export const wellKnown: () => typeof import("@bufbuild/protobuf/wkt") =
  lazyRequire("@bufbuild/protobuf/wkt");

const IMPLICIT_PRESENCE = 2;

/** Whether "unset" differs from the default. */
export const tracksPresence = (field: DescField): boolean =>
  (field.presence as number) !== IMPLICIT_PRESENCE;

/** These files, and then all that they import. */
export function withImports(roots: Iterable<DescFile>): DescFile[] {
  const files = new Set(roots);
  // A set's loop also visits what is added during it.
  for (const file of files) for (const dependency of file.dependencies) files.add(dependency);
  return [...files];
}

/** The messages of a file and of all that it imports. */
const messagesOf = memoize((root: DescFile) => {
  const found = new Map<string, DescMessage>();

  const add = (schema: DescMessage): void => {
    found.set(schema.typeName, schema);
    schema.nestedMessages.forEach(add);
  };
  for (const file of withImports([root])) file.messages.forEach(add);
  return found;
});

/** Makes the shapes of protobuf-es's own objects, or of the proto3 JSON that it writes. */
function shapesOf(flavour: "objects" | "json"): (schema: DescMessage) => Shape {
  const typeOf = ({ message, enum: enumeration, scalar }: DescField): ValueType => {
    if (enumeration)
      return { kind: "enum", values: enumValues(enumeration.name, enumeration.values) };
    if (!message) return { kind: "scalar", scalar: SCALAR_TYPES[scalar!]! };
    const { role } = wellKnownShape(message.typeName) ?? {};
    const asJson =
      role === "struct" || (flavour === "json" && (role === "value" || role === "list"));
    return { kind: "message", shape: () => shapeOf(message), asJson };
  };
  const describe = (field: DescField): Field => ({
    name: flavour === "json" ? field.jsonName : field.localName,
    number: field.number,
    type: typeOf(field),
    isList: field.fieldKind === "list",
    keyType: field.fieldKind === "map" ? SCALAR_TYPES[field.mapKey] : undefined,
    presence: tracksPresence(field),
    oneof: field.oneof?.localName,
    packed: field.fieldKind === "list" && field.packed,
    delimited: "delimitedEncoding" in field && field.delimitedEncoding,
    jsonName: field.jsonName,
    protoName: field.name,
    isSecret: field.proto.options?.debugRedact,
  });
  const shapeOf: (schema: DescMessage) => Shape = memoize(
    (schema: DescMessage) =>
      wellKnownShape(schema.typeName) ??
      new Shape(schema.typeName, () => schema.fields.map(describe), {
        style: { base64: flavour === "json" },
        findType: (typeName) => {
          const other = messagesOf(schema.file).get(typeName);
          return other && shapeOf(other);
        },
      }),
  );
  return shapeOf;
}

export const schemaShape: (schema: DescMessage) => Shape = shapesOf("objects");
export const jsonShape: (schema: DescMessage) => Shape = shapesOf("json");

/** The type of this name that `file` declares or imports. */
export function typeInFile(file: DescFile, typeName: string): Shape | undefined {
  const schema = messagesOf(file).get(typeName);
  return schema && schemaShape(schema);
}

export function isSchema(value: unknown): value is DescMessage {
  return (value as DescMessage | undefined)?.kind === "message";
}

export function messageSpec(schema: DescMessage): MessageSpec {
  return {
    shape: () => schemaShape(schema),
    decode: (bytes) => protobuf().fromBinary(schema, bytes),
    encode: (message) => protobuf().toBinary(schema, message),
    fromJson(json) {
      const registry = protobuf().createRegistry(...messagesOf(schema.file).values());
      return protobuf().fromJson(schema, json as JsonValue, {
        registry,
        ignoreUnknownFields: true,
      });
    },
  };
}

export const methodSpec: (desc: DescMethod) => MethodSpec = memoize((desc: DescMethod) => ({
  service: desc.parent.typeName,
  name: desc.name,
  aliases: [desc.localName, desc.name, lowerFirst(desc.name)],
  kind: desc.methodKind,
  request: messageSpec(desc.input),
  response: messageSpec(desc.output),
  desc,
  file: () => desc.parent.file,
}));

export const protobufEs: Generator = {
  methodsOf(service) {
    const desc = service as Partial<DescService> | undefined;
    return desc?.kind === "service" ? desc.methods?.map(methodSpec) : undefined;
  },
  open(message) {
    if (typeof message.$typeName !== "string") return undefined;
    const { $typeName, $unknown, ...fields } = message;
    return {
      typeName: $typeName,
      fields,
      unknownFields: unknownBytes($unknown),
    };
  },
  choiceIn(value) {
    const { case: name } = value;
    const fits =
      "case" in value &&
      (name === undefined || typeof name === "string") &&
      Object.keys(value).every((key) => key === "case" || key === "value");
    return fits ? { name: name as string | undefined, value: value.value } : undefined;
  },
};

/** protobuf-es 1 gives a service its methods as an object, each with `I` and `O`. */
export function refuseOldConnect(service: unknown): void {
  const { methods, I: ownInput } = (service ?? {}) as { methods?: object; I?: unknown };
  const isOld = (input: unknown): boolean => typeof input === "function";
  if (
    !isOld(ownInput) &&
    (Array.isArray(methods) || !Object.values(methods ?? {}).some((method) => isOld(method?.I)))
  )
    return;
  throw kitTypeError(
    "This service was generated for Connect v1 and protobuf-es v1, but grpc-testkit runs routes and clients on v2 of both. " +
      "Generate it with protoc-gen-es 2, or start the application with rpc.launch() and call it through loadService().",
  );
}
