import { inspect } from "../platform/index.js";
import { kitTypeError } from "./errors.js";
import { suggest } from "./nearest.js";

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** The error for an argument of the wrong kind. */
export function badArgument(what: string, wanted: string, got: unknown): TypeError {
  const shown = inspect(got, { depth: 0, breakLength: Infinity, maxStringLength: 80 });
  return kitTypeError(`${what} must be ${wanted}, but got ${shown.split("\n")[0]!.slice(0, 200)}.`);
}

/** A misspelt option must not be ignored: the test would run with other settings than it shows. */
export function checkOptions(where: string, options: unknown, known: readonly string[]): void {
  if (options === undefined) return;
  if (!isRecord(options)) throw badArgument(`The options of ${where}`, "an object", options);
  for (const key of Object.keys(options)) {
    if (!known.includes(key)) {
      throw kitTypeError(`${where} has no option "${key}". ${suggest(key, known)}`);
    }
  }
}

export function checkChoice<T>(what: string, value: unknown, choices: readonly T[]): T {
  if (choices.includes(value as T)) return value as T;
  throw badArgument(what, `one of ${choices.map((c) => JSON.stringify(c)).join(", ")}`, value);
}

export function checkCount(what: string, value: unknown, least: number): number {
  if (Number.isInteger(value) && (value as number) >= least) return value as number;
  throw badArgument(what, `a whole number of at least ${least}`, value);
}

export function checkMilliseconds(what: string, value: unknown): number {
  if (typeof value === "number" && value >= 0) return value;
  throw badArgument(what, "a number of milliseconds, 0 or more", value);
}
