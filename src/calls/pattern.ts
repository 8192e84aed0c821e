import { compare, type CompareOptions, type Difference } from "../messages/compare.js";
import { printBriefly } from "../messages/print.js";
import type { AsymmetricMatcher } from "../messages/values.js";
import { isThenable } from "../support/thenable.js";

type Wide = bigint | number | string | { low: number; high: number };

type Loose<T> = 0 extends 1 & T
  ? any
  : | AsymmetricMatcher
    | (T extends bigint | { low: number; high: number; unsigned: boolean }
        ? Wide
        : T extends string
          ? T | RegExp
          : T extends number
            ? T | Wide
            : T extends Uint8Array
              ? Uint8Array
              : T extends Date | { seconds: unknown; nanos: unknown }
                ? Date | string | { seconds?: Wide; nanos?: number }
                : T extends readonly (infer Item)[]
                  ? readonly Loose<Item>[]
                  : T extends object
                    ? PartialMessage<T>
                    : T);

/** Some of a message's fields, at any depth. Asymmetric matchers may stand for any value. */
export type PartialMessage<T> = T extends { serializeBinary(): Uint8Array }
  ? T | Record<string, unknown>
  : { readonly [Key in keyof T]?: Loose<T[Key]> };

/** A partial message, or a predicate on the whole one. */
export type Pattern<T> = PartialMessage<T> | AsymmetricMatcher | ((message: T) => boolean);

export function comparePattern(
  pattern: unknown,
  value: unknown,
  options: CompareOptions,
  ...more: unknown[]
): Difference[] {
  if (pattern === undefined) return [];
  if (typeof pattern !== "function") return compare(pattern, value, options);
  const verdict: unknown = pattern(value, ...more);
  // A promise is truthy, so it would match every call.
  if (isThenable(verdict))
    throw new TypeError("A predicate must give its answer at once, not a promise.");
  return verdict
    ? []
    : [
        {
          path: "",
          expected: pattern,
          received: value,
          note: `the predicate gave ${String(verdict)}`,
        },
      ];
}

/** `name` with its pattern, as it stands in the test. */
export function printPattern(name: string, pattern: unknown): string {
  if (pattern === undefined) return name;
  return `${name} ${typeof pattern === "function" ? "(a predicate)" : printBriefly(pattern)}`;
}
