import { Buffer } from "../../platform/index.js";
import { suggest } from "../../support/nearest.js";
import { scalar, type ScalarForm } from "../form.js";
import { ConversionError, type ReadContext } from "./reading.js";
import { type EnumValues, fitInteger, isUnsigned, is64Bit, type ScalarType } from "../shape.js";
import { isBytes, toBigInt } from "../values.js";

const DECIMAL = /^(?:NaN|-?Infinity|-?\d+(?:\.\d+)?(?:e[+-]?\d+)?)$/i;
const BASE64 = /^(?:[\w+/-]{4})*(?:[\w+/-][AQgw](?:==)?|[\w+/-]{2}[AEIMQUYcgkosw048]=?)?$/;

export const NO_ENUM_NAMES =
  "If it is an enum, no known schema has its names: use the number, as in the generated enum.";

const article = (type: ScalarType): string => (/^(?:int|s[fi])/.test(type) ? "an" : "a");

function readInteger(value: unknown, type: ScalarType, { use }: ReadContext): ScalarForm {
  // The usual case, without a detour through `bigint`.
  if (!is64Bit(type) && typeof value === "number" && value > 0 && (value | 0) === value)
    return scalar(value);
  const wanted = `${article(type)} ${type}`;
  const integer = toBigInt(value);
  if (integer === undefined) throw ConversionError.expecting(wanted, value);
  const isRounded = typeof value === "number" && !Number.isSafeInteger(value);
  if (isRounded && is64Bit(type)) {
    if (use === "received") return { ...scalar(integer, value), isRounded };
    const advice = " A number this large may have been rounded: write a bigint or a string.";
    throw ConversionError.expecting(wanted, value, advice);
  }
  if (integer !== fitInteger(integer, type))
    throw ConversionError.expecting(wanted, value, " That is out of its range.");
  return scalar(is64Bit(type) ? integer : Number(integer), value);
}

function readReal(value: unknown, type: "float" | "double"): ScalarForm {
  const isExact =
    typeof value === "number" ||
    (typeof value === "string" && DECIMAL.test(value)) ||
    (typeof value === "bigint" && Number.isSafeInteger(Number(value)));
  if (!isExact) throw ConversionError.expecting(`a ${type}`, value);
  const number = Number(value);
  const stored = type === "float" ? Math.fround(number) : number;
  if (Number.isFinite(number) && (!Number.isFinite(stored) || (stored === 0 && number !== 0)))
    throw ConversionError.expecting("a float", value, " That is out of its range.");
  return scalar(stored, value);
}

const isByte = (item: unknown): boolean => typeof item === "number" && (item & 255) === item;

function readBytes(value: unknown, { use, style }: ReadContext): ScalarForm {
  if (isBytes(value)) return scalar(value);
  if (Array.isArray(value) && value.every(isByte)) return scalar(Uint8Array.from(value), value);
  if (typeof value !== "string") throw ConversionError.expecting("bytes (a Uint8Array)", value);
  if (use === "received" || (style.base64 && BASE64.test(value)))
    return scalar(Buffer.from(value, "base64"), value);
  const advice = ' Say how to encode it: Buffer.from(text), or Buffer.from(text, "base64").';
  throw ConversionError.expecting("bytes (a Uint8Array)", value, advice);
}

export function readScalar(value: unknown, type: ScalarType, reading: ReadContext): ScalarForm {
  if (type === "bytes") return readBytes(value, reading);
  if (type === "float" || type === "double") return readReal(value, type);
  if (type === "bool") {
    if (typeof value === "boolean") return scalar(value);
    throw ConversionError.expecting("true or false", value);
  }
  if (type !== "string") return readInteger(value, type, reading);
  if (typeof value !== "string") throw ConversionError.expecting("a string", value);
  if (reading.use === "send" && /\p{Surrogate}/u.test(value))
    throw ConversionError.expecting(
      "a string",
      value,
      " UTF-8 cannot hold its half of a surrogate pair.",
    );
  return scalar(value);
}

export function readEnum(value: unknown, values: EnumValues, reading: ReadContext): ScalarForm {
  const number =
    typeof value === "string"
      ? values.numberOf(value)
      : (readScalar(value, "int32", reading).value as number);
  if (number !== undefined) return { ...scalar(number, value), label: values.nameOf(number) };
  throw new ConversionError(
    `has no value "${value}". ${suggest(String(value), values.names())}`,
    true,
  );
}

/** A map's key, as the text that all libraries' objects would have. */
export function readKey(key: unknown, type: ScalarType, reading: ReadContext): string {
  if (type === "string") return readScalar(key, type, reading).value as string;
  if (type === "bool") {
    if (["true", "false"].includes(String(key))) return String(key);
    throw ConversionError.expecting("true or false as a key", key);
  }
  // protobuf.js returns a 64-bit key as its eight bytes.
  const isRaw =
    typeof key === "string" &&
    key.length === 8 &&
    is64Bit(type) &&
    (reading.use === "received" ? toBigInt(key) === undefined : /[^ -~]/.test(key));
  if (!isRaw) return String(readScalar(key, type, reading).value);
  const bytes = Buffer.from(key, "latin1");
  return String(isUnsigned(type) ? bytes.readBigUInt64LE() : bytes.readBigInt64LE());
}
