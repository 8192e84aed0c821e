import { badArgument } from "../support/options.js";
import { camelCase, upperFirst } from "../support/text.js";

const NAMES = [
  "OK",
  "CANCELLED",
  "UNKNOWN",
  "INVALID_ARGUMENT",
  "DEADLINE_EXCEEDED",
  "NOT_FOUND",
  "ALREADY_EXISTS",
  "PERMISSION_DENIED",
  "RESOURCE_EXHAUSTED",
  "FAILED_PRECONDITION",
  "ABORTED",
  "OUT_OF_RANGE",
  "UNIMPLEMENTED",
  "INTERNAL",
  "UNAVAILABLE",
  "DATA_LOSS",
  "UNAUTHENTICATED",
] as const;

/** The name of a status code as gRPC writes it, such as `"NOT_FOUND"`. */
export type GrpcCodeName = (typeof NAMES)[number] | "CANCELED";
type Pascal<Name extends string> = Name extends `${infer Head}_${infer Tail}`
  ? `${Capitalize<Lowercase<Head>>}${Pascal<Tail>}`
  : Capitalize<Lowercase<Name>>;

/** A status code: a number (Connect's `Code`, grpc-js's `status`), or its name. */
export type GrpcCode = number | GrpcCodeName | Lowercase<GrpcCodeName> | Pascal<GrpcCodeName>;

export const codeName = (code: number): string => NAMES[code] ?? String(code);

export const OK = 0;
export const CANCELLED = 1;
export const UNKNOWN = 2;
export const INVALID_ARGUMENT = 3;
export const DEADLINE_EXCEEDED = 4;
export const NOT_FOUND = 5;
export const ALREADY_EXISTS = 6;
export const PERMISSION_DENIED = 7;
export const ABORTED = 10;
export const UNIMPLEMENTED = 12;
export const INTERNAL = 13;
export const UNAVAILABLE = 14;
export const DATA_LOSS = 15;
export const UNAUTHENTICATED = 16;

const BY_NAME = new Map<unknown, number>();
for (const [name, code] of [
  ...NAMES.map((n, index) => [n, index] as const),
  ["CANCELED", 1] as const,
]) {
  const lower = name.toLowerCase();
  const pascal = upperFirst(camelCase(lower));
  BY_NAME.set(name, code).set(lower, code).set(pascal, code).set(code, code);
}

export function findCode(code: unknown): number | undefined {
  return BY_NAME.get(code);
}

export function parseCode(code: unknown): number {
  const number = findCode(code);
  if (number !== undefined) return number;
  throw badArgument("The status code", `a number from 0 to 16 or one of ${NAMES.join(", ")}`, code);
}

/** `NOT_FOUND (5)`, and then the status message if there is one. */
export function describeStatus(code: number, message?: string): string {
  const name = `${NAMES[code] ?? "an unknown code"} (${code})`;
  return message && code !== OK ? `${name} ${JSON.stringify(message.slice(0, 1000))}` : name;
}
