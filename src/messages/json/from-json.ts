/** Reads what `toJson` writes, and the other spellings that proto3 JSON allows. */
import { suggest } from "../../support/nearest.js";
import { isRecord } from "../../support/options.js";
import { clip, snakeCase } from "../../support/text.js";
import { DEEPEST, pathTo } from "../reading.js";
import {
  type Field,
  fitInteger,
  isWide,
  scalarOf,
  scalarType,
  type ScalarType,
  type Shape,
  shapeIn,
  type ValueType,
} from "../shape.js";
import { parseTime } from "../times.js";
import { asBuffer } from "../values.js";
import { standardShape, typeInUrl, wellKnownShape } from "../well-known.js";
import { WireWriter } from "../wire.js";
import { writeEntry, writeList, writeSingle } from "../write-field.js";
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

/** Where a value stands in its file. */
interface Spot {
  path: string;
  depth: number;
  findType: JsonStyle["findType"];
}

const below = (spot: Spot, step: string | number): Spot => ({
  ...spot,
  path: pathTo(spot.path, step),
  depth: spot.depth + 1,
});

function unfit({ path }: Spot, wanted: string, json: unknown): Error {
  return new Error(`${path} must be ${wanted}, but it is ${clip(JSON.stringify(json), 60)}`);
}

function bytesIn(json: Json, spot: Spot): Buffer {
  if (typeof json !== "string" || !/^[\w+/-]*={0,2}$/.test(json)) throw unfit(spot, "base64", json);
  return Buffer.from(json, "base64");
}

function integerIn(json: Json, type: ScalarType, spot: Spot): bigint | number {
  const isExact = Number.isSafeInteger(json) || (typeof json === "string" && /^-?\d+$/.test(json));
  if (!isExact) throw unfit(spot, "an integer, in quotes if it is past 2^53", json);
  const value = BigInt(json as string);
  if (fitInteger(value, type) !== value) throw unfit(spot, `in the range of ${type}`, json);
  return isWide(type) ? value : Number(value);
}

function scalarIn(json: Json, type: ValueType, spot: Spot): unknown {
  const scalar = scalarOf(type);
  if (json === PLACEHOLDER && scalar !== "string")
    return scalar === "bytes"
      ? Buffer.from(PLACEHOLDER)
      : scalarIn(scalar === "bool" ? true : 1, type, spot);
  if (type.kind === "enum" && typeof json === "string") {
    const number = type.values.numberOf(json);
    if (number !== undefined) return number;
    throw new Error(
      `${spot.path}: the enum has no value "${json}". ${suggest(json, type.values.names())}`,
    );
  }
  if (type.kind === "scalar" && type.mayBeEnum && /^[a-z]/i.test(String(json)))
    throw unfit(spot, "a number, since this service's code has no enum names", json);
  if (scalar === "bytes") return bytesIn(json, spot);
  if (scalar === "string" || scalar === "bool") {
    const wanted = scalar === "bool" ? "boolean" : scalar;
    if (typeof json !== wanted) throw unfit(spot, `a ${wanted}`, json);
    return json;
  }
  if (scalar !== "float" && scalar !== "double") return integerIn(json, scalar, spot);
  if (
    typeof json === "number" ||
    /^(?:NaN|-?Infinity|-?\d[\d.]*(?:e[+-]?\d+)?)$/.test(String(json))
  )
    return Number(json);
  throw unfit(spot, "a number", json);
}

function valueIn(json: Json, type: ValueType, spot: Spot): unknown {
  if (type.kind === "unknown")
    throw new Error(`${spot.path}: this service's code does not tell its type`);
  return type.kind === "message" ? messageIn(json, type.shape(), spot) : scalarIn(json, type, spot);
}

function writeField(writer: WireWriter, json: Json, field: Field, spot: Spot): void {
  const { type, keyType } = field;
  if (keyType) {
    if (json === PLACEHOLDER) return;
    if (!isRecord(json)) throw unfit(spot, "an object", json);
    for (const [name, item] of Object.entries(json)) {
      const isFlag = keyType === "bool" && /^(?:true|false)$/.test(name);
      const key = isFlag ? name === "true" : scalarIn(name, scalarType(keyType), below(spot, name));
      writeEntry(writer, field, key, valueIn(item as Json, type, below(spot, name)));
    }
  } else if (field.isList) {
    if (!Array.isArray(json)) throw unfit(spot, "an array", json);
    const values = json.map((item, index) => valueIn(item, type, below(spot, index)));
    writeList(writer, field, values);
  } else {
    writeSingle(writer, field, valueIn(json, type, spot));
  }
}

function fieldsIn(json: Json, shape: Shape | undefined, spot: Spot): Uint8Array {
  if (!isRecord(json)) throw unfit(spot, "an object", json);
  const writer = new WireWriter();
  const taken = new Map<unknown, string>();
  for (const [key, value] of Object.entries(json as JsonObject)) {
    if (key === UNKNOWN_KEY) {
      writer.raw(bytesIn(value, below(spot, key)));
      continue;
    }
    const field = shape && fieldFor(shape, key);
    if (!field) {
      const known = [...(shape?.fields().values() ?? [])].map(jsonKey);
      throw new Error(`${pathTo(spot.path, key)}: there is no such field. ${suggest(key, known)}`);
    }
    const takesNull = shapeIn(field.type)?.role === "value" && !field.isList && !field.keyType;
    if (value === null && !takesNull) continue;
    const rival = taken.get(field.oneof ?? field);
    if (rival) throw new Error(`${spot.path} has both "${rival}" and "${key}"`);
    taken.set(field.oneof ?? field, key);
    writeField(writer, value, field, below(spot, key));
  }
  return writer.finish();
}

function anyFields(json: Json, spot: Spot): Json {
  if (!isRecord(json) || Object.keys(json).length === 0) return json;
  const { "@type": typeUrl, ...content } = json as JsonObject;
  if (typeof typeUrl !== "string") throw unfit(spot, 'an object with "@type"', json);
  if (BYTES_KEY in content) return { typeUrl, value: content[BYTES_KEY]! };
  const shape = wellKnownShape(typeInUrl(typeUrl)) ?? spot.findType?.(typeInUrl(typeUrl));
  if (!shape)
    throw new Error(`${spot.path}: the service's schema has no type ${typeInUrl(typeUrl)}`);
  const bytes = messageIn(hasOwnJson(shape) ? (content.value ?? null) : content, shape, spot);
  return { typeUrl, value: asBuffer(bytes).toString("base64") };
}

/** The fields that a well-known type's own JSON stands for. */
function ownFields(json: Json, shape: Shape, spot: Spot): Json {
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
  if (role === "any") return anyFields(json, spot);
  if (!role || typeof json !== "string") return json;
  if (role === "mask") return { paths: json ? json.split(",").map(snakeCase) : [] };
  const time = parseTime(json, role);
  if (!time) throw unfit(spot, role === "duration" ? 'such as "1.5s"' : "an RFC 3339 time", json);
  return { seconds: time.seconds ? String(time.seconds) : null, nanos: time.nanos || null };
}

function messageIn(json: Json, shape: Shape | undefined, spot: Spot): Uint8Array {
  if (spot.depth > DEEPEST) throw new Error(`${clip(spot.path, 100)} is nested too deeply`);
  if (isRecord(json) && Object.keys(json).join() === BYTES_KEY)
    return bytesIn((json as JsonObject)[BYTES_KEY]!, spot);
  if (!shape) return fieldsIn(json, undefined, spot);
  return fieldsIn(ownFields(json, shape, spot), standardShape(shape), spot);
}

/** `path` names the message's place, for errors. */
export function fromJson(
  json: Json,
  shape: Shape | undefined,
  path: string,
  findType = shape?.findType,
): Uint8Array {
  return messageIn(json, shape, { path, depth: 0, findType });
}
