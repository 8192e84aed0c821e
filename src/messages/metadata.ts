import { Buffer } from "../platform/index.js";
import { kitTypeError } from "../support/errors.js";
import { badArgument } from "../support/options.js";
import type { Difference } from "./compare/difference.js";
import { asWritten, printForm } from "./print/print.js";
import { currentPolicy } from "./secrets/active-policies.js";
import { isCredentialHeader, MASK } from "./secrets/names.js";
import {
  asBuffer,
  type AsymmetricMatcher,
  isAsymmetric,
  isBytes,
  isPlain,
  isRegExp,
  sameBytes,
} from "./values.js";

/** The value of a header or trailer. A key that ends in `-bin` takes bytes. */
export type MetadataValue = string | Uint8Array;

/** Headers or trailers to send. A key that ends in `-bin` takes bytes. */
export type MetadataInit =
  | Iterable<readonly [string, string] | string[]>
  | Readonly<Record<string, MetadataValue | readonly MetadataValue[] | undefined>>;

/** Headers or trailers to look for. An array stands for a repeated key. */
export type MetadataPattern = Readonly<
  Record<string, MetadataValue | readonly MetadataValue[] | RegExp | AsymmetricMatcher>
>;

/**
 * Headers or trailers in a log: lower-case keys, repeated values joined by ", ", `-bin` in base64.
 */
export type LoggedMetadata = Readonly<Record<string, string | undefined>> & {
  get(name: string): string | null;
  has(name: string): boolean;
};

interface GrpcJsMetadata {
  toHttp2Headers(): Record<string, unknown>;
}

export function isMetadata(value: unknown): boolean {
  const holder = value as Partial<GrpcJsMetadata & Headers> | undefined;
  return (
    typeof holder?.toHttp2Headers === "function" ||
    (typeof holder?.get === "function" && typeof holder.has === "function")
  );
}

function textOf(name: string, value: unknown): string {
  if (!isBytes(value)) return String(value);
  if (name.toLowerCase().endsWith("-bin"))
    return asBuffer(value).toString("base64").replace(/=+$/, "");
  throw kitTypeError(`The metadata key "${name}" holds bytes, so it must end in "-bin".`);
}

/** The pairs of any form of headers: `Headers`, grpc-js `Metadata`, pairs, or Node's objects. */
export function metadataPairs(source: unknown): [string, string][] {
  if (source == null) return [];
  if (typeof source !== "object") throw badArgument("Headers", "an object or Headers", source);
  const holder = "toHttp2Headers" in source ? (source as GrpcJsMetadata).toHttp2Headers() : source;
  const entries =
    Symbol.iterator in holder
      ? [...(holder as Iterable<[string, unknown]>)]
      : Object.entries(holder);
  return entries.flatMap(([name, values]) =>
    values === undefined
      ? []
      : [values].flat().map((value): [string, string] => [name, textOf(name, value)]),
  );
}

/** Headers to send later. An invalid name or value is refused now, at the user's line. */
export const checkedPairs = (source: unknown): [string, string][] => [
  ...new Headers(metadataPairs(source)),
];

const LOOKUPS = {
  get: {
    writable: true,
    configurable: true,
    value(this: Record<string, string>, name: string): string | null {
      return Object.keys(this).includes(name.toLowerCase()) ? this[name.toLowerCase()]! : null;
    },
  },
  has: {
    writable: true,
    configurable: true,
    value(this: Record<string, string>, name: string): boolean {
      return Object.keys(this).includes(name.toLowerCase());
    },
  },
};

export function loggedMetadata(...sources: unknown[]): LoggedMetadata {
  const joined = new Map<string, string>();
  for (const [given, value] of sources.flatMap(metadataPairs)) {
    const name = given.toLowerCase();
    if (!name.startsWith(":"))
      joined.set(name, joined.has(name) ? `${joined.get(name)}, ${value}` : value);
  }
  const record = Object.defineProperties({}, LOOKUPS);
  for (const [name, value] of joined)
    Object.defineProperty(record, name, { value, enumerable: true });
  return record as LoggedMetadata;
}

export function checkMetadataPattern(what: string, pattern: unknown): MetadataPattern {
  if (!isPlain(pattern) && !isMetadata(pattern))
    throw badArgument(what, "an object of keys and values", pattern);
  const entries = isMetadata(pattern) ? loggedMetadata(pattern) : (pattern as object);
  for (const [name, value] of Object.entries(entries)) {
    const fits = [value]
      .flat()
      .every((v) => typeof v === "string" || isBytes(v) || isRegExp(v) || isAsymmetric(v));
    if (!fits)
      throw badArgument(`The value of "${name}"`, "a string, bytes, a RegExp or a matcher", value);
  }
  return entries as MetadataPattern;
}

function matches(
  name: string,
  expected: MetadataPattern[string],
  actual: string | undefined,
): boolean {
  const isBinary = name.endsWith("-bin");
  const bytes = (text: string): Buffer => Buffer.from(text.trim(), "base64");
  if (isAsymmetric(expected))
    return expected.asymmetricMatch(isBinary && actual ? bytes(actual) : actual);
  if (actual === undefined) return false;
  if (isRegExp(expected)) return actual.search(expected) >= 0;
  const wanted = [expected].flat() as MetadataValue[];
  if (!isBinary) return wanted.map((value) => textOf(name, value)).join(", ") === actual;
  const got = actual.split(",").map(bytes);
  return (
    got.length === wanted.length &&
    wanted.every((v, i) => sameBytes(isBytes(v) ? v : bytes(v), got[i]!))
  );
}

/** An entry must be in one of `sources`. A negated matcher must hold in all of them. */
export function compareMetadata(
  pattern: MetadataPattern,
  ...sources: LoggedMetadata[]
): Difference[] {
  return Object.entries(pattern).flatMap(([given, expected]): Difference[] => {
    const name = given.toLowerCase();
    const present = sources.filter((source) => Object.keys(source).includes(name));
    const values = present.length > 0 ? present.map((source) => source[name]) : [undefined];
    const mismatches = values.filter((value) => !matches(name, expected, value));
    const isNegated = (expected as { inverse?: boolean }).inverse === true;
    if (mismatches.length < (isNegated ? 1 : values.length)) return [];
    const [text] = mismatches;
    const path = `metadata ${name}`;
    if (isCredentialHeader(name))
      return [{ path, note: text === undefined ? "is missing" : "has another value (masked)" }];
    const isBinary = text !== undefined && name.endsWith("-bin") && !text.includes(",");
    const received = isBinary ? Buffer.from(text, "base64") : text;
    return [{ path, expected: asWritten(expected), received: asWritten(received) }];
  });
}

/** The protocol headers that every call has. They are not printed. */
const ROUTINE =
  /^(?:content-(?:type|length|encoding)|te|date|host|connection|keep-alive|transfer-encoding|user-agent|x-user-agent|x-grpc-web|sec-fetch-mode|accept(?:-encoding|-language)?|grpc-(?:status|message|encoding|accept-encoding)|connect-(?:protocol-version|accept-encoding))$/;

export const isRoutineHeader = (name: string): boolean => ROUTINE.test(name);

/** What a browser adds by itself to each request. */
const FROM_BROWSER = /^(?:sec-.*|origin|referer|priority|upgrade-insecure-requests)$/;

/**
 * The entries that a person set, with secrets masked. Empty if there are none. Those that a test
 * compares are shown whatever their names, unless they are credentials.
 */
export function printMetadata(
  metadata: Readonly<Record<string, unknown>>,
  compared: MetadataPattern = {},
): string {
  const policy = currentPolicy();
  const asked = new Set(Object.keys(compared).map((name) => name.toLowerCase()));
  const isAsked = (name: string): boolean => asked.has(name.toLowerCase());
  const isAutomatic = (name: string): boolean =>
    ROUTINE.test(name) || ("sec-fetch-site" in metadata && FROM_BROWSER.test(name));
  return Object.entries(metadata)
    .filter(([name]) => isAsked(name) || !isAutomatic(name))
    .map(([name, value]) => {
      if (isAsked(name) ? isCredentialHeader(name) : policy.hidesHeader(name)) {
        if (typeof value === "string") policy.learn(name, value);
        return `${name}: ${MASK}`;
      }
      const shown = typeof value === "string" && !isAsked(name) ? policy.masked(value) : value;
      return `${name}: ${printForm(asWritten(shown)).slice(0, 100)}`;
    })
    .join(", ");
}
