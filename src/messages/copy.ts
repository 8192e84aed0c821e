import { Buffer } from "../platform/index.js";
import { isBytes, isDate, isMap } from "./values.js";

/** Cycles are looked for only below this depth, since that costs time and few messages are deeper. */
const SHALLOW = 3;

/** A deep copy that keeps classes, so that it serializes as the original did at this moment. */
export function copyMessage<T>(value: T, depth = 0, seen?: Map<unknown, unknown>): T {
  if (typeof value !== "object" || value === null) return value;

  if (depth > SHALLOW) seen ??= new Map();
  if (seen?.has(value)) return seen.get(value) as T;

  const prototype: unknown = Object.getPrototypeOf(value);
  let copy: any;
  if (prototype === Object.prototype) {
    copy = { ...value };
  } else if (Array.isArray(value)) {
    copy = value.slice();
  } else if (isBytes(value)) {
    return (Buffer.isBuffer(value) ? Buffer.from(value) : value.slice()) as T;
  } else if (isDate(value)) {
    return new Date(value.getTime()) as T;
  } else if (isMap(value)) {
    return new Map([...value].map(([key, item]) => [key, copyMessage(item, depth + 1, seen)])) as T;
  } else if ("_events" in value) {
    // An event emitter, such as an ORM entity's connection. It is not part of the message.
    return value;
  } else {
    copy = Object.create(
      prototype as object | null,
      Object.getOwnPropertyDescriptors({ ...value }),
    );
  }
  seen?.set(value, copy);
  for (const key of Object.keys(copy)) {
    const item: unknown = copy[key];
    if (typeof item === "object") copy[key] = copyMessage(item, depth + 1, seen);
  }
  return copy as T;
}
