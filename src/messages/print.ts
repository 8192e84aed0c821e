import { inspect } from "node:util";
import { isError } from "../support/call-site.js";
import type { Difference } from "./compare.js";
import { plainFields } from "./plain.js";
import { isSecretField, MASK } from "./secrets.js";
import {
  asBuffer,
  chosenCase,
  type Fields,
  hasFields,
  isAsymmetric,
  isBookkeeping,
  isBytes,
  isDate,
  isLong,
  isZero,
  toBigInt,
  typeNameOf,
} from "./values.js";
import { nanosecondsOf, openAny, printTimestamp } from "./well-known.js";

interface Style {
  /**
   * One field to a line, nothing left out, and nothing that depends on which schemas we have met.
   */
  snapshot?: { indent: string };
  mask?: boolean;
}

const MOST_ITEMS = 20;
const DEEPEST = 8;

function printLeaf(value: unknown, { snapshot }: Style): string {
  if (typeof value === "string")
    return JSON.stringify(snapshot || value.length <= 500 ? value : `${value.slice(0, 500)}…`);
  if (isLong(value)) return `${toBigInt(value)}n`;
  if (isDate(value)) return `Date(${value.toJSON()})`;
  if (isBytes(value)) {
    const cut = !snapshot && value.length > 32;
    return `bytes(${asBuffer(value).toString("hex", 0, cut ? 32 : undefined)}${cut ? `… ${value.length} in all` : ""})`;
  }
  if (isAsymmetric(value)) {
    const matcher = value as { toAsymmetricMatcher?(): string; sample?: unknown };
    return matcher.toAsymmetricMatcher?.() ?? `${String(matcher)}(${print(matcher.sample, {}, 1)})`;
  }
  return value === undefined ? "unset" : inspect(value);
}

function entriesOf(message: Fields, style: Style): [string, unknown][] {
  const isTyped = typeNameOf(message) !== undefined;
  return Object.entries(plainFields(message)).flatMap(([key, value]): [string, unknown][] => {
    const choice = isTyped ? chosenCase(value) : undefined;
    if (choice) return choice.name === undefined ? [] : [[choice.name, choice.value]];
    const isBlank = isZero(value) || (hasFields(value) && Object.keys(value).length === 0);
    const hidden = value === undefined || (isTyped && !style.snapshot && isBlank);
    return hidden || (isBookkeeping(key) && key !== "$case") ? [] : [[key, value]];
  });
}

function print(value: unknown, style: Style, depth: number): string {
  if (isError(value)) return `${value.name}: ${value.message}`;
  if (!hasFields(value) && !Array.isArray(value)) return printLeaf(value, style);
  const { snapshot } = style;
  if (depth > (snapshot ? 100 : DEEPEST)) return "…";
  const typeName = typeNameOf(value);
  const time =
    typeName === "google.protobuf.Timestamp"
      ? printTimestamp(nanosecondsOf(value) ?? 0n)
      : undefined;
  if (time) return `Timestamp(${time})`;
  const packed = !snapshot && hasFields(value) ? openAny(value) : undefined;
  if (packed?.content) return `Any(${packed.typeName} ${print(packed.content, style, depth + 1)})`;

  const inner = snapshot ? { snapshot: { indent: `${snapshot.indent}  ` } } : style;
  const entries = Array.isArray(value)
    ? value.map((item) => ["", item] as const)
    : entriesOf(value, style);
  if (snapshot && !Array.isArray(value)) entries.sort(([a], [b]) => (a < b ? -1 : 1));
  const parts = entries.slice(0, snapshot ? undefined : MOST_ITEMS).map(([key, item]) => {
    const text = style.mask && isSecretField(key) ? MASK : print(item, inner, depth + 1);
    return Array.isArray(value)
      ? text
      : `${/^[$\w]+$/.test(key) ? key : JSON.stringify(key)}: ${text}`;
  });
  if (parts.length < entries.length) parts.push(`… ${entries.length - parts.length} more`);
  const [open, close] = Array.isArray(value) ? "[]" : "{}";
  const name = snapshot && typeName ? `${typeName} ` : "";
  if (parts.length === 0) return `${name}${open}${close}`;
  if (!snapshot) return Array.isArray(value) ? `[${parts.join(", ")}]` : `{ ${parts.join(", ")} }`;
  const lines = parts.map((part) => `${snapshot.indent}  ${part},\n`).join("");
  return `${name}${open}\n${lines}${snapshot.indent}${close}`;
}

const clip = (text: string, most: number): string =>
  text.length > most ? `${text.slice(0, most)}…` : text;

/** A value on one line, for a failure message. */
export function printValue(value: unknown): string {
  return clip(print(value, {}, 0), 600);
}

/** A message that the test did not ask about: short, and with secrets masked. */
export function printBriefly(value: unknown): string {
  return clip(print(value, { mask: true }, 0), 160);
}

export function printForSnapshot(value: unknown, indent: string): string {
  return print(value, { snapshot: { indent } }, 0);
}

/** A diff, field by field: `-` is expected and `+` is received. */
export function printDifferences(differences: readonly Difference[], indent = "  "): string {
  const lines = differences.flatMap(({ path, expected, received, note }) => {
    const label = path ? `${path}: ` : "";
    return note
      ? [`! ${label}${note}`]
      : [`- ${label}${printValue(expected)}`, `+ ${label}${printValue(received)}`];
  });
  return lines.map((line) => indent + line).join("\n");
}

export function plural(count: number, noun: string): string {
  return `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;
}
