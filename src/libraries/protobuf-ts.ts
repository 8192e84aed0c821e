import {
  canPack,
  enumValues,
  type Field,
  SCALAR_TYPES,
  Shape,
  type ValueType,
} from "../messages/shape.js";
import { findCode } from "../messages/status-codes.js";
import { wellKnownShape } from "../messages/well-known.js";
import { isAsyncIterable } from "../support/iterables.js";
import { memoize } from "../support/memoize.js";
import { lowerFirst } from "../support/text.js";
import { isThenable } from "../support/thenable.js";
import { type Generator, kindOf, type MessageSpec, unknownBytes } from "./generator.js";

export type ValueInfo =
  | { kind: "scalar"; T: number }
  | {
      kind: "enum";
      T(): [typeName: string, values: Record<string, string | number>, prefix?: string];
    }
  | { kind: "message"; T(): MessageType };

export type FieldInfo = {
  no: number;
  name: string;
  localName: string;
  jsonName: string;
  repeat: number;
  opt: boolean;
  oneof?: string;
  options?: Record<string, unknown>;
} & (ValueInfo | { kind: "map"; K: number; V: ValueInfo });

export interface MessageType {
  options?: Record<string, unknown>;
  typeName: string;
  fields: readonly FieldInfo[];
  fromBinary(bytes: Uint8Array): unknown;
  toBinary(message: unknown): Uint8Array;
}

export interface ServiceType {
  typeName: string;
  methods: {
    name: string;
    localName: string;
    I: MessageType;
    O: MessageType;
    clientStreaming: boolean;
    serverStreaming: boolean;
  }[];
}

const MESSAGE_TYPE = Symbol.for("protobuf-ts/message-type");
const UNKNOWN_FIELDS = Symbol.for("protobuf-ts/unknown");
const PACKED = 1;

const valueOf = (field: FieldInfo): ValueInfo => (field.kind === "map" ? field.V : field);

function typeOfValue(info: ValueInfo): ValueType {
  if (info.kind === "scalar") return { kind: "scalar", scalar: SCALAR_TYPES[info.T]! };
  if (info.kind === "message") return { kind: "message", shape: () => shapeOf(info.T()) };
  const [typeName, members, prefix = ""] = info.T();
  const values = Object.entries(members).flatMap(([name, number]) =>
    typeof number === "number" ? [{ name: prefix + name, number }] : [],
  );
  return { kind: "enum", values: enumValues(typeName.split(".").at(-1)!, values) };
}

/** The code has no list of its types, so these are the ones that its fields lead to. */
function findType(root: MessageType, typeName: string): Shape | undefined {
  const types = new Set([root]);
  for (const type of types) {
    if (type.typeName === typeName) return shapeOf(type);
    for (const info of type.fields.map(valueOf)) if (info.kind === "message") types.add(info.T());
  }
  return undefined;
}

function describe(field: FieldInfo): Field {
  const type = typeOfValue(valueOf(field));
  const isList = Boolean(field.repeat);
  return {
    name: field.localName,
    number: field.no,
    type,
    isList,
    keyType: field.kind === "map" ? SCALAR_TYPES[field.K] : undefined,
    presence:
      !isList &&
      field.kind !== "map" &&
      (field.opt || field.oneof !== undefined || field.kind === "message"),
    oneof: field.oneof,
    packed: field.repeat === PACKED && canPack(type),
  };
}

const shapeOf: (type: MessageType) => Shape = memoize(
  (type: MessageType) =>
    wellKnownShape(type.typeName) ??
    new Shape(type.typeName, () => type.fields.map(describe), {
      findType: (name) => findType(type, name),
    }),
);

const specOf = (type: MessageType): MessageSpec => ({
  shape: () => shapeOf(type),
  decode: (bytes) => type.fromBinary(bytes),
  encode: (message) => type.toBinary(message),
});

const typeIn = (message: object): MessageType | undefined => Reflect.get(message, MESSAGE_TYPE);

export function isServiceType(service: unknown): service is ServiceType {
  const { typeName, methods } = service as Partial<ServiceType>;
  return (
    Boolean(typeName) && Array.isArray(methods) && methods.every((method) => method?.I?.fromBinary)
  );
}

export const protobufTs: Generator = {
  methodsOf(service) {
    if (!isServiceType(service)) return undefined;
    const { typeName, methods } = service;
    return methods.map((method) => ({
      service: typeName,
      source: service,
      name: method.name,
      aliases: [...new Set([method.localName, lowerFirst(method.name), method.name])],
      kind: kindOf(method.clientStreaming, method.serverStreaming),
      request: specOf(method.I),
      response: specOf(method.O),
    }));
  },
  open(message) {
    const type = typeIn(message);
    return (
      type && {
        typeName: type.typeName,
        fields: message,
        unknownFields: unknownBytes(Reflect.get(message, UNKNOWN_FIELDS)),
      }
    );
  },
  choiceIn(value) {
    const { oneofKind: name } = value;
    const fits =
      "oneofKind" in value &&
      Object.keys(value).every((key) => key === "oneofKind" || key === name);
    return fits ? { name: name as string | undefined, value: value[name as string] } : undefined;
  },
  typeOf(message) {
    const type = typeIn(message);
    return type && { key: type, ...specOf(type) };
  },
  statusIn({ name, code, message, meta }) {
    const number = name === "RpcError" && typeof code === "string" ? findCode(code) : undefined;
    if (number === undefined) return undefined;
    // Its grpc-js transport keeps that library's "5 NOT_FOUND: " before the text.
    return {
      code: number,
      message: String(message).replace(`${number} ${code}: `, ""),
      metadata: meta,
    };
  },
  readerOf(call) {
    const { responses, trailers } = call;
    return isAsyncIterable(responses) && isThenable(trailers)
      ? responses[Symbol.asyncIterator]()
      : undefined;
  },
  metadataIn({ method, requestHeaders, headers, trailers }) {
    return method && requestHeaders && headers && trailers ? [headers, trailers] : undefined;
  },
};
