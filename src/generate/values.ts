/** What to try for one value: something ordinary, the edges, and then anything. */
import type { DescEnum } from "@bufbuild/protobuf";
import type { Arbitrary } from "fast-check";
import { isUnsigned, is64Bit, type ScalarType } from "../messages/shape.js";
import { lazyOptional } from "../support/lazy-require.js";

export const fastCheck: () => typeof import("fast-check") = lazyOptional(
  "fast-check",
  "Generating messages",
);

export interface Values<T = any> {
  /** Likely to get past a handler's first checks, the likeliest first. */
  ordinary: T[];
  /** Further candidates, for where the rules refuse the ordinary ones or ask for many that differ. */
  more?(): Iterable<T>;
  /** The most telling first. */
  edges: T[];
  any: Arbitrary<T>;
}

/** Values, with a source that makes mostly valid ones. */
export interface ValidValues<T = any> extends Values<T> {
  valid: Arbitrary<T>;
}

/** Past this, a rule's bound is not tried. */
const MAX_LENGTH = 100_000;

/** The first of each, then the second of each, and so on. */
export function inTurns<T>(lists: readonly (readonly T[])[]): T[] {
  const longest = Math.max(0, ...lists.map(({ length }) => length));
  return Array.from({ length: longest }, (_, turn) =>
    lists.flatMap((list) => list.slice(turn, turn + 1)),
  ).flat();
}

/** Whether a field of a rule was given. */
export const has = (rules: object | undefined, name: string): boolean =>
  rules !== undefined && Object.hasOwn(rules, name);

/** The values that rules name. */
export const named = (rules: any): any[] =>
  rules
    ? [...(has(rules, "const") ? [rules.const] : []), ...(rules.example ?? []), ...(rules.in ?? [])]
    : [];

export const boundsOf = (rules: any): any[] =>
  [rules?.greaterThan?.value, rules?.lessThan?.value].filter((bound) => bound !== undefined);

/** The sizes at and beside those that these rules name. */
export function sizesIn(rules: any, names: readonly string[]): number[] {
  const sizes = names.filter((name) => has(rules, name)).map((name) => Number(rules[name]));
  return [...sizes, ...sizes.flatMap((size) => [size - 1, size + 1])].filter(
    (size) => size >= 0 && size <= MAX_LENGTH,
  );
}

/** 1, -1, 2, -2 and so on. */
const STEPS = Array.from({ length: 400 }, (_, index) => ((index >> 1) + 1) * (index % 2 ? -1 : 1));

export function integerValues(type: ScalarType, rules: any): Values {
  const fc = fastCheck();
  const bits = is64Bit(type) ? 64n : 32n;
  const [min, max] = isUnsigned(type)
    ? [0n, 2n ** bits - 1n]
    : [-(2n ** (bits - 1n)), 2n ** (bits - 1n) - 1n];
  const convert = (value: bigint): number | bigint => (bits === 64n ? value : Number(value));
  const fitting = (values: (number | bigint)[]): (number | bigint)[] =>
    values
      .map(BigInt)
      .filter((value) => value >= min && value <= max)
      .map(convert);
  const bounds = boundsOf(rules).map(BigInt);
  const near = bounds.flatMap((bound) => [bound, bound + 1n, bound - 1n]);
  const ends = [rules?.greaterThan?.value ?? min, rules?.lessThan?.value ?? max]
    .map(BigInt)
    .toSorted((a, b) => Number(a - b));
  const between = (low: bigint, high: bigint): Arbitrary<number | bigint> =>
    fc.bigInt({ min: low, max: high }).map(convert);
  return {
    ordinary: fitting([...named(rules), 2, ...near]),
    more: () =>
      fitting([0n, ...bounds].flatMap((start) => STEPS.map((step) => start + BigInt(step)))),
    edges: fitting([
      0,
      max,
      -1,
      ...near,
      min,
      1,
      2n ** 53n + 1n,
      2n ** 31n,
      ...(rules?.notIn ?? []),
    ]),
    any: fc.oneof(between(0n, 100n), between(ends[0]!, ends[1]!), between(min, max)),
  };
}

export function floatValues(type: ScalarType, rules: any): Values {
  const fc = fastCheck();
  const round = type === "float" ? Math.fround : Number;
  const bounds: number[] = boundsOf(rules);
  const [low = -1000, high = low + 2000] = bounds;
  // Beside a large bound, a step of 1 is lost in rounding.
  const beside = (bound: number): number[] =>
    [0, 1, -1].map((side) => bound + side * Math.max(Math.abs(bound) / 1e6, 1));
  const near = [(low + high) / 2, ...bounds.flatMap(beside)];
  return {
    ordinary: [...named(rules), 2, ...near].map(round),
    edges: [
      0,
      Number.NaN,
      -1,
      Infinity,
      ...near.slice(1),
      0.5,
      type === "float" ? 3.4e38 : Number.MAX_VALUE,
      -Infinity,
      1e-40,
      -0,
      ...(rules?.notIn ?? []),
    ].map(round),
    any: fc.oneof(
      fc.nat(1000).map((part) => round(low + ((high - low) * part) / 1000)),
      type === "float" ? fc.float() : fc.double(),
    ),
  };
}

export function enumerationValues({ values, open }: DescEnum, rules: any): Values<number> {
  const known = values.map(({ number }) => number);
  // A closed enum's other numbers are unknown fields.
  const unknown = open ? [Math.min(Math.max(...known) + 1, 2 ** 31 - 1), -1] : [];
  const edges = [known[0]!, ...unknown.slice(0, 1), ...known.slice(1), ...unknown.slice(1)];
  return {
    ordinary: [
      ...named(rules).filter((number) => open || known.includes(number)),
      ...known.slice(1),
      known[0]!,
    ],
    edges,
    any: fastCheck().constantFrom(...edges),
  };
}
