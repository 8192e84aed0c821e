import type { Field } from "./shape.js";
import { isBytes, isDate, isLong, isRegExp, sameBytes, toBigInt } from "./values.js";
import { nanosecondsOf } from "./well-known.js";

function enumNumber(value: unknown, field: Field): unknown {
  return typeof value === "string" ? field.enumValues?.get(value) : value;
}

/** Compares two values that have no fields. Without `field`, the values' own types must tell. */
export function sameScalar(expected: unknown, actual: unknown, field: Field | undefined): boolean {
  if (expected === actual || Object.is(expected, actual)) return true;
  if (isRegExp(expected)) return typeof actual === "string" && actual.search(expected) >= 0;
  if (isBytes(expected)) {
    // proto-loader can give bytes as base64.
    if (typeof actual === "string" && field?.kind !== "string")
      return sameBytes(expected, Buffer.from(actual, "base64")) && field !== undefined;
    return isBytes(actual) && sameBytes(expected, actual);
  }
  if (isDate(expected) || isDate(actual)) {
    const time = nanosecondsOf(expected);
    return time !== undefined && time === nanosecondsOf(actual);
  }
  if (field?.kind === "string") return false;
  if (field?.kind === "enum") {
    const number = enumNumber(expected, field);
    return number !== undefined && number === enumNumber(actual, field);
  }
  const unknownKind = !field || field.kind === "other";
  if (typeof expected === "number" && typeof actual === "number") {
    return (unknownKind || field.kind === "float") && Math.fround(expected) === actual;
  }
  const isWide = (value: unknown): boolean => typeof value === "bigint" || isLong(value);
  if (!unknownKind && field.kind !== "int64" && !isWide(expected) && !isWide(actual)) return false;
  const integer = toBigInt(expected);
  return integer !== undefined && integer === toBigInt(actual);
}
