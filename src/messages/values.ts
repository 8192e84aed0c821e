import { Buffer, builtInTypes } from "../platform/index.js";
import { isAsyncIterable, isObservable } from "../support/iterables.js";
import { badArgument } from "../support/options.js";
import { tagOf } from "../support/realm.js";
import { isThenable } from "../support/thenable.js";

export type Fields = Record<string, unknown>;

export const isBytes = (value: unknown): value is Uint8Array => builtInTypes.isUint8Array(value);
export const isDate = (value: unknown): value is Date => builtInTypes.isDate(value);
export const isRegExp = (value: unknown): value is RegExp => builtInTypes.isRegExp(value);
export const isMap = (value: unknown): value is Map<unknown, unknown> => builtInTypes.isMap(value);

/** A matcher that can stand for a value, such as `expect.any(String)`. */
export interface AsymmetricMatcher {
  /** Returns whether `other` matches. */
  asymmetricMatch(other: unknown): boolean;
}

export function isAsymmetric(value: unknown): value is AsymmetricMatcher {
  return typeof (value as AsymmetricMatcher | undefined)?.asymmetricMatch === "function";
}

/** A 64-bit integer of the `long` package. */
export function isLong(value: unknown): value is { low: number; high: number; unsigned: boolean } {
  const long = value as Fields | undefined;
  return (
    typeof long?.low === "number" &&
    typeof long.high === "number" &&
    typeof long.unsigned === "boolean"
  );
}

/** A whole number in any of its spellings. */
export function toBigInt(value: unknown): bigint | undefined {
  if (typeof value === "bigint") return value;
  if (typeof value === "number") return Number.isInteger(value) ? BigInt(value) : undefined;
  if (typeof value === "string")
    return /^(?:0|-?[1-9]\d{0,19})$/.test(value) ? BigInt(value) : undefined;
  if (!isLong(value)) return undefined;
  const bits = (BigInt(value.high >>> 0) << 32n) | BigInt(value.low >>> 0);
  return value.unsigned ? bits : BigInt.asIntN(64, bits);
}

/** An object with fields: a message, a map or a JSON object. */
export function hasFields(value: unknown): value is Fields {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return false;
  return (
    !isBytes(value) && !isDate(value) && !isLong(value) && !isRegExp(value) && !isAsymmetric(value)
  );
}

/** An object literal or an instance of a user's class. Others, such as a `Set`, hide their data. */
export function isPlain(value: unknown): value is Fields {
  return hasFields(value) && tagOf(value) === "Object";
}

/** Whether proto3 leaves this value off the wire. */
export function isZero(value: unknown): boolean {
  if (value === "" || value === 0 || value === false || value === 0n) return true;
  return isBytes(value) && value.length === 0;
}

export function sameBytes(a: Uint8Array, b: Uint8Array): boolean {
  return Buffer.compare(a, b) === 0;
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function checkIsMessage(what: string, value: unknown): asserts value is Fields {
  const isCall = isThenable(value) || isAsyncIterable(value) || isObservable(value);
  if (isPlain(value) && !isCall) return;
  throw badArgument(what, isCall ? "a message (await the call first)" : "a message object", value);
}
