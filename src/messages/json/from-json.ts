/** Reads what `toJson` writes, and the other spellings that proto3 JSON allows. */
import { Buffer } from "../../platform/index.js";
import { kitError } from "../../support/errors.js";
import { suggest } from "../../support/nearest.js";
import { isRecord } from "../../support/options.js";
import { clip, snakeCase } from "../../support/text.js";
import { MAX_DEPTH, pathTo } from "../read/reading.js";
import {
  type Field,
  fitInteger,
  is64Bit,
  scalarOf,
  scalarType,
  type ScalarType,
  type Shape,
  shapeIn,
  type ValueType,
} from "../shape.js";
import { isTimeInRange, parseTime } from "../times.js";
import { asBuffer } from "../values.js";
import { standardShape, typeInUrl, wellKnownShape } from "../well-known.js";
import { WireWriter } from "../wire/wire.js";
import { writeEntry, writeList, writeSingle } from "../wire/write-field.js";
import {
  BYTES_KEY,
  fieldFor,
  hasOwnJson,
  type Json,
  jsonKey,
  type JsonObject,
  PLACEHOLDER,
  UNKNOWN_KEY,
} from "./names.js";
import type { JsonStyle } from "./to-json.js";

interface ReadOptions {
  findType?: JsonStyle["findType"];
  /** Accepts times outside protobuf's range. Recordings of version 1 were written with them. */
  allowsAnyTime?: boolean;
}

/** Where a value stands in its file. */
interface JsonPosition extends ReadOptions {
  path: string;
  depth: number;
}

const below = (position: JsonPosition, step: string | number): JsonPosition => ({
  ...position,
  path: pathTo(position.path, step),
  depth: position.depth + 1,
});

/** The error for a value that its field cannot hold. Only the outer level is shown, as it may be deep. */
export function wrongValue(path: string, wanted: string, json: unknown): Error {
  const outline = JSON.stringify(json, (_key, value) =>
    value !== json && typeof value === "object" && value !== null ? "…" : value,
  );
  return kitError(`${path} must be ${wanted}, but it is ${clip(outline, 60)}`);
}

const wrongValueAt = ({ path }: JsonPosition, wanted: string, json: unknown): Error =>
  wrongValue(path, wanted, json);

export function isBase64(text: string): boolean {
  const digits = /^[\w+/-]*(?=={0,2}$)/.exec(text)?.[0].length;
  if (digits === undefined || digits % 4 === 1) return false;
  return digits === text.length || (digits % 4 !== 0 && text.length % 4 === 0);
}

function bytesIn(json: Json, position: JsonPosition): Buffer {
  if (typeof json !== "string" || !isBase64(json)) throw wrongValueAt(position, "base64", json);
  return Buffer.from(json, "base64");
}

const DECIMAL = /^(-?)(\d+)(?:\.(\d+))?(?:e([+-]?\d{1,4}))?$/i;

/** The exact value of a text such as "12", "1.0" or "1e2", if that is a whole number. */
function wholeNumberIn(text: string): bigint | undefined {
  const [, sign, whole, fraction = "", exponent = "0"] = DECIMAL.exec(text) ?? [];
  if (whole === undefined) return undefined;
  const digits = BigInt(sign + whole + fraction);
  const shift = Number(exponent) - fraction.length;
  const scale = 10n ** BigInt(Math.abs(shift));
  if (shift >= 0) return digits * scale;
  return digits % scale === 0n ? digits / scale : undefined;
}

function integerIn(json: Json, type: ScalarType, position: JsonPosition): bigint | number {
  const isExact = Number.isSafeInteger(json) || typeof json === "string";
  const value = isExact ? wholeNumberIn(String(json)) : undefined;
  if (value === undefined)
    throw wrongValueAt(position, "an integer, in quotes if it is past 2^53", json);
  if (fitInteger(value, type) !== value)
    throw wrongValueAt(position, `in the range of ${type}`, json);
  return is64Bit(type) ? value : Number(value);
}

function floatIn(json: Json, type: "float" | "double", position: JsonPosition): number {
  if (json === "NaN" || json === "Infinity" || json === "-Infinity") return Number(json);
  if (typeof json !== "number" && !(typeof json === "string" && DECIMAL.test(json)))
    throw wrongValueAt(position, "a number", json);
  const value = Number(json);
  if (Number.isFinite(type === "float" ? Math.fround(value) : value)) return value;
  throw wrongValueAt(position, `in the range of ${type}`, json);
}

const isNullValue = (type: ValueType): boolean =>
  type.kind === "enum" && type.values.nameOf(0) === "NULL_VALUE";

function scalarIn(json: Json, type: ValueType, position: JsonPosition): unknown {
  const scalar = scalarOf(type);
  if (json === null && isNullValue(type)) return 0;
  if (json === PLACEHOLDER && scalar !== "string")
    return scalar === "bytes"
      ? Buffer.from(PLACEHOLDER)
      : scalarIn(scalar === "bool" ? true : 1, type, position);
  if (type.kind === "enum" && typeof json === "string") {
    const number = type.values.numberOf(json);
    if (number !== undefined) return number;
    throw kitError(
      `${position.path}: the enum has no value "${json}". ${suggest(json, type.values.names())}`,
    );
  }
  if (type.kind === "scalar" && type.mayBeEnum && typeof json === "string" && /^[a-z]/i.test(json))
    throw wrongValueAt(position, "a number, since this service's code has no enum names", json);
  if (scalar === "bytes") return bytesIn(json, position);
  if (scalar === "string" || scalar === "bool") {
    const wanted = scalar === "bool" ? "boolean" : scalar;
    if (typeof json !== wanted) throw wrongValueAt(position, `a ${wanted}`, json);
    return json;
  }
  const isFloat = scalar === "float" || scalar === "double";
  return isFloat ? floatIn(json, scalar, position) : integerIn(json, scalar, position);
}

function valueIn(json: Json, type: ValueType, position: JsonPosition): unknown {
  if (type.kind === "unknown")
    throw kitError(`${position.path}: this service's code does not tell its type`);
  return type.kind === "message"
    ? messageIn(json, type.shape(), position)
    : scalarIn(json, type, position);
}

function writeField(writer: WireWriter, json: Json, field: Field, position: JsonPosition): void {
  const { type, keyType } = field;
  if (keyType) {
    if (json === PLACEHOLDER) return;
    if (!isRecord(json)) throw wrongValueAt(position, "an object", json);
    for (const [name, item] of Object.entries(json)) {
      const isFlag = keyType === "bool" && /^(?:true|false)$/.test(name);
      const key = isFlag
        ? name === "true"
        : scalarIn(name, scalarType(keyType), below(position, name));
      writeEntry(writer, field, key, valueIn(item as Json, type, below(position, name)));
    }
  } else if (field.isList) {
    if (!Array.isArray(json)) throw wrongValueAt(position, "an array", json);
    const values = json.map((item, index) => valueIn(item, type, below(position, index)));
    writeList(writer, field, values);
  } else {
    writeSingle(writer, field, valueIn(json, type, position));
  }
}

function fieldsIn(json: Json, shape: Shape | undefined, position: JsonPosition): Uint8Array {
  if (!isRecord(json)) throw wrongValueAt(position, "an object", json);
  const writer = new WireWriter();
  const taken = new Map<unknown, string>();
  for (const [key, value] of Object.entries(json as JsonObject)) {
    if (key === UNKNOWN_KEY) {
      writer.raw(bytesIn(value, below(position, key)));
      continue;
    }
    const field = shape && fieldFor(shape, key);
    if (!field) {
      const known = [...(shape?.fields().values() ?? [])].map(jsonKey);
      throw kitError(
        `${pathTo(position.path, key)}: there is no such field. ${suggest(key, known)}`,
      );
    }
    const hasNull = shapeIn(field.type)?.role === "value" || isNullValue(field.type);
    if (value === null && (!hasNull || field.isList || field.keyType)) continue;
    const otherKey = taken.get(field.oneof ?? field);
    if (otherKey) throw kitError(`${position.path} has both "${otherKey}" and "${key}"`);
    taken.set(field.oneof ?? field, key);
    writeField(writer, value, field, below(position, key));
  }
  return writer.finish();
}

function anyFields(json: Json, position: JsonPosition): Json {
  if (!isRecord(json) || Object.keys(json).length === 0) return json;
  const { "@type": typeUrl, ...content } = json as JsonObject;
  if (typeof typeUrl !== "string") throw wrongValueAt(position, 'an object with "@type"', json);
  if (BYTES_KEY in content) return { typeUrl, value: content[BYTES_KEY]! };
  const shape = wellKnownShape(typeInUrl(typeUrl)) ?? position.findType?.(typeInUrl(typeUrl));
  if (!shape)
    throw kitError(`${position.path}: the service's schema has no type ${typeInUrl(typeUrl)}`);
  const bytes = messageIn(hasOwnJson(shape) ? (content.value ?? null) : content, shape, position);
  return { typeUrl, value: asBuffer(bytes).toString("base64") };
}

/** The fields that a well-known type's own JSON stands for. */
function ownFields(json: Json, shape: Shape, position: JsonPosition): Json {
  const { role } = shape;
  if (role === "wrapper") return { [shape.byNumber().get(1)!.name]: json };
  if (role === "value") {
    if (json === null) return { nullValue: 0 };
    if (typeof json === "object")
      return Array.isArray(json) ? { listValue: json } : { structValue: json };
    return { [typeof json === "boolean" ? "boolValue" : `${typeof json}Value`]: json };
  }
  if (json === PLACEHOLDER) return {};
  if (role === "struct") return { fields: json };
  if (role === "list") return { values: json };
  if (role === "any") return anyFields(json, position);
  if (!role || typeof json !== "string") return json;
  if (role === "mask") return { paths: json ? json.split(",").map(snakeCase) : [] };
  const time = parseTime(json, role);
  if (!time)
    throw wrongValueAt(position, role === "duration" ? 'such as "1.5s"' : "an RFC 3339 time", json);
  if (
    !position.allowsAnyTime &&
    !isTimeInRange(time, json.endsWith("s") ? "duration" : "timestamp")
  )
    throw wrongValueAt(
      position,
      json.endsWith("s") ? "at most 10,000 years" : "in the years 1 to 9999",
      json,
    );
  return { seconds: time.seconds ? String(time.seconds) : null, nanos: time.nanos || null };
}

function messageIn(json: Json, shape: Shape | undefined, position: JsonPosition): Uint8Array {
  if (position.depth > MAX_DEPTH)
    throw kitError(`${clip(position.path, 100)} is nested too deeply`);
  if (isRecord(json) && Object.keys(json).join() === BYTES_KEY)
    return bytesIn((json as JsonObject)[BYTES_KEY]!, position);
  if (!shape) return fieldsIn(json, undefined, position);
  return fieldsIn(ownFields(json, shape, position), standardShape(shape), position);
}

/** `path` names the message's place, for errors. */
export function fromJson(
  json: Json,
  shape: Shape | undefined,
  path: string,
  { findType = shape?.findType, allowsAnyTime }: ReadOptions = {},
): Uint8Array {
  return messageIn(json, shape, { path, depth: 0, findType, allowsAnyTime });
}
