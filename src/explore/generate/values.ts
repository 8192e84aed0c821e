/** What to try for one value: something ordinary, the edges, and then anything. */
import type { DescEnum } from "@bufbuild/protobuf";
import type { Arbitrary } from "fast-check";
import { isUnsigned, isWide, type ScalarType } from "../../messages/shape.js";
import { lazyOptional } from "../../support/lazy-require.js";

export const fastCheck: () => typeof import("fast-check") = lazyOptional(
  "fast-check",
  "Generating messages",
);

export interface Values<T = any> {
  /** Likely to get past a handler's first checks, the likeliest first. */
  ordinary: T[];
  /** The most telling first. */
  edges: T[];
  any: Arbitrary<T>;
}

const LONG = 10_000;
/** Past this, a rule's bound is not tried. */
const LONGEST = 100_000;

const ODD_TEXTS = [
  "",
  "a".repeat(LONG),
  " ",
  "%",
  "😀e\u0301\u202eİß",
  "\0",
  "a",
  "-1",
  "__proto__",
  "'\"\\(<[{/..",
  "a\r\nb",
];

const SAMPLES: Record<string, string[]> = {
  email: ["ada@example.test"],
  hostname: ["example.test"],
  address: ["example.test"],
  hostAndPort: ["example.test:80"],
  uri: ["https://example.test/a"],
  uriRef: ["/a"],
  ip: ["192.0.2.1"],
  ipv4: ["192.0.2.1"],
  ipv6: ["2001:db8::1"],
  uuid: ["123e4567-e89b-42d3-a456-426614174000"],
  tuuid: ["123e4567e89b42d3a456426614174000"],
  ulid: ["01ARZ3NDEKTSV4RRFFQ69G5FAV"],
  protobufFqn: ["a.B"],
  protobufDotFqn: [".a.B"],
};
const PREFIXES = ["192.0.2.0/24", "2001:db8::/32"];

/** Whether a field of a rule was given. */
const has = (rules: object | undefined, name: string): boolean =>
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
    (size) => size >= 0 && size <= LONGEST,
  );
}

function integers(type: ScalarType, rules: any): Values {
  const fc = fastCheck();
  const bits = isWide(type) ? 64n : 32n;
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

function floats(type: ScalarType, rules: any): Values {
  const fc = fastCheck();
  const round = type === "float" ? Math.fround : Number;
  const bounds: number[] = boundsOf(rules);
  const [low = -1000, high = low + 2000] = bounds;
  const near = [(low + high) / 2, ...bounds.flatMap((bound) => [bound, bound + 1, bound - 1])];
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
    ].map(round),
    any: fc.oneof(
      fc.nat(1000).map((part) => round(low + ((high - low) * part) / 1000)),
      type === "float" ? fc.float() : fc.double(),
    ),
  };
}

function matching(pattern: string | undefined): Arbitrary<string>[] {
  try {
    return pattern
      ? [
          fastCheck()
            .stringMatching(new RegExp(pattern))
            .filter((text) => !/\p{Surrogate}/u.test(text)),
        ]
      : [];
  } catch {
    // RE2 has syntax that JavaScript lacks. Other values may still fit.
    return [];
  }
}

function texts(rules: any): Values<string> {
  const fc = fastCheck();
  const part = (name: string): string =>
    has(rules, name) ? Buffer.from(rules[name]).toString() : "";
  const [head, tail] = [part("prefix") + part("contains"), part("suffix")];
  const sized = sizesIn(rules, ["len", "minLen", "maxLen", "lenBytes", "minBytes", "maxBytes"]).map(
    (size) => head.padEnd(size - tail.length, "a") + tail,
  );
  const kind: string | undefined = rules?.wellKnown?.case;
  const samples = kind ? (SAMPLES[kind] ?? PREFIXES) : [];
  const patterned = matching(rules?.pattern);
  const examples = patterned.flatMap((each) => fc.sample(each, { seed: 1, numRuns: 200 }));
  const formed = {
    uuid: fc.uuid(),
    ipv4: fc.ipV4(),
    ipv6: fc.ipV6(),
    email: fc.stringMatching(/^[a-z]{1,9}@example\.test$/),
  }[kind ?? ""];
  const free = fc.oneof(fc.string(), fc.string({ unit: "grapheme" }));
  return {
    ordinary: [...named(rules), ...samples, `${head}abc${tail}`, ...sized, ...examples],
    edges: [ODD_TEXTS[0]!, ...sized, ...ODD_TEXTS.slice(1), ...(rules?.notIn ?? [])],
    any: fc.oneof(
      free.map((text) => head + text + tail),
      ...patterned,
      formed ?? free,
    ),
  };
}

function bytes(rules: any): Values<Uint8Array> {
  const like = texts({ ...rules, const: "", in: [], notIn: [], example: [], wellKnown: undefined });
  const encode = (text: string): Uint8Array => new TextEncoder().encode(text);
  const framed = (size: number): Uint8Array =>
    Uint8Array.of(
      ...(rules?.prefix ?? []),
      ...(rules?.contains ?? []),
      ...new Uint8Array(size),
      ...(rules?.suffix ?? []),
    );
  return {
    ordinary: [...named(rules), ...like.ordinary.slice(1).map(encode), framed(4), framed(16)],
    edges: [new Uint8Array(), Uint8Array.of(0xff, 0xfe, 0), ...like.edges.slice(1, -8).map(encode)],
    any: fastCheck().oneof(fastCheck().uint8Array(), like.any.map(encode)),
  };
}

/** `rules` are those of its type, such as `buf.validate.StringRules`. */
export function scalarValues(type: ScalarType, rules: any): Values {
  if (type === "string") return texts(rules);
  if (type === "bytes") return bytes(rules);
  if (type === "bool")
    return { ordinary: [true, false], edges: [false, true], any: fastCheck().boolean() };
  return type === "float" || type === "double" ? floats(type, rules) : integers(type, rules);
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
