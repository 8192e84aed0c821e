/** Fills placeholders with the values of their variables. A value is a byte string. */
import { type Json, PLACEHOLDER } from "../../../messages/json/names.js";
import { bytesOf, ENCODINGS } from "../../../messages/secrets/values.js";
import { formatTimestamp } from "../../../messages/times.js";
import { asBuffer } from "../../../messages/values.js";
import { WireWriter } from "../../../messages/wire/wire.js";
import { placeholderFor } from "./placeholders.js";
import {
  isSlot,
  isWildcard,
  jsonOf,
  type Leaf,
  type LeafType,
  type Part,
  type Slot,
  wholeSlot,
} from "./tree.js";

/** Returns a variable's value, if it has one yet. */
export type Lookup = (variable: string) => string | undefined;

export const NO_VALUES: Lookup = () => undefined;

/** An ignored value that later messages repeat is a variable too. Its name holds the recorded value. */
export const carriedVariable = (recorded: string): string => `=${recorded}`;
export const isCarried = (variable: string): boolean => variable.startsWith("=");

const LAST_FIELD_NUMBER = 2 ** 29 - 1;

const serializedField = (number: number, content: string): string =>
  asBuffer(new WireWriter().message(number, bytesOf(content)).finish()).toString("latin1");

/** What is sent for a variable that has no value: its placeholder, or else its number. */
export function standIn(variable: string, type: LeafType): string {
  if (isCarried(variable)) return variable.slice(1);
  if (type === "number") return variable;
  if (type === "enum") return "1";
  if (type === "bool") return "true";
  if (type === "duration") return `${variable}s`;
  if (type === "timestamp") return formatTimestamp({ seconds: BigInt(variable), nanos: 0 })!;
  const placeholder = placeholderFor(variable);
  return type === "wire" ? serializedField(LAST_FIELD_NUMBER, placeholder) : placeholder;
}

const VALUES_OF_TYPE: Partial<Record<LeafType, RegExp>> = {
  number: /^(?:-?\d+(?:\.\d+)?(?:e[+-]?\d+)?|NaN|-?Infinity)$/,
  enum: /^-?\w+$/,
  bool: /^(?:true|false)$/,
  duration: /^-?[\d.]+s$/,
  timestamp: /^\d{4}-.*Z$/,
};

/** The content of a slot. One variable may stand in a text and in a number, which cannot hold any text. */
export function fillSlot({ variable, encoding }: Slot, type: LeafType, lookup: Lookup): string {
  if (variable === undefined) return PLACEHOLDER;
  const known = lookup(variable);
  const fits = known !== undefined && (VALUES_OF_TYPE[type]?.test(known) ?? true);
  const value = fits ? known : standIn(variable, type);
  return encoding ? ENCODINGS[encoding](value) : value;
}

function fillParts(parts: readonly Part[], lookup: Lookup): string {
  const fill = (part: Part): string => {
    if (typeof part === "string") return part;
    if (isSlot(part)) return fillSlot(part, "text", lookup);
    return serializedField(part.number, fillParts(part.parts, lookup));
  };
  return parts.map(fill).join("");
}

/** A leaf's JSON with its placeholders filled. */
export function fillLeaf(leaf: Leaf, lookup: Lookup): Json {
  const { type, parts } = leaf;
  if (!parts) return leaf.json;
  if (isWildcard(leaf)) return PLACEHOLDER;
  const slot = wholeSlot(leaf);
  return jsonOf(type, slot ? fillSlot(slot, type, lookup) : fillParts(parts, lookup));
}
