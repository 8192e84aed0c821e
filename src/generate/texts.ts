/** What to try for a string or bytes. The rules give candidates, and protovalidate says which are valid. */
import { textsMatching } from "./patterns.js";
import { sample } from "./sample.js";
import { fastCheck, has, named, sizesIn, type Values } from "./values.js";

const LONG = 10_000;

const ODD_TEXTS = [
  "a".repeat(LONG),
  " ",
  "%",
  "'\"\\(<[{/..",
  "😀e\u0301\u202eİß",
  "\0",
  "a",
  "-1",
  "__proto__",
  "a\r\nb",
];

const hex = (turn: number): string => turn.toString(16).padStart(4, "0");
const ipv4 = (turn: number): string => `192.0.${2 + (turn >> 8)}.${turn % 256}`;
const ipv6 = (turn: number): string => `2001:db8::${turn.toString(16)}`;
const host = (turn: number): string => `a${turn}.example.test`;
const ipv4Network = (turn: number): string => `10.${turn >> 8}.${turn % 256}.0/24`;
const ipv6Network = (turn: number): string => `2001:db8:${turn.toString(16)}::/48`;

/** For each well-known format, ways to make distinct texts in it. */
const FORMATS: Record<string, ((turn: number) => string)[]> = {
  email: [(turn) => `ada${turn}@example.test`, (turn) => `${turn}@a.test`],
  hostname: [host, (turn) => `a${turn}`],
  address: [host, ipv4, (turn) => `a${turn}`],
  hostAndPort: [(turn) => `${host(turn)}:80`, (turn) => `a:${turn}`],
  uri: [(turn) => `https://example.test/a${turn}`, (turn) => `a:${turn}`],
  uriRef: [(turn) => `/a${turn}`, (turn) => `https://example.test/a${turn}`],
  ip: [ipv4, ipv6],
  ipv4: [ipv4],
  ipv6: [ipv6],
  ipWithPrefixlen: [ipv4Network, ipv6Network],
  ipv4WithPrefixlen: [ipv4Network],
  ipv6WithPrefixlen: [ipv6Network],
  ipPrefix: [ipv4Network, ipv6Network],
  ipv4Prefix: [ipv4Network],
  ipv6Prefix: [ipv6Network],
  uuid: [(turn) => `123e4567-e89b-42d3-a456-42661417${hex(turn)}`],
  tuuid: [(turn) => `123e4567e89b42d3a45642661417${hex(turn)}`],
  ulid: [(turn) => `01ARZ3NDEKTSV4RRFFQ69G${hex(turn).toUpperCase()}`],
  protobufFqn: [(turn) => `a.B${turn}`],
  protobufDotFqn: [(turn) => `.a.B${turn}`],
  wellKnownRegex: [(turn) => `x-a${turn}`],
};

const SIZE_RULES = ["len", "minLen", "maxLen", "lenBytes", "minBytes", "maxBytes"];
const MAX_RESIZED = 12;

/** The text at this length, grown or cut at each of several places, so that one of them keeps its form. */
function resized(text: string, size: number, filler: string): string[] {
  const gap = size - text.length;
  if (gap === 0) return [text];
  const places = new Set([0, 1, 2, text.length >> 1, text.length - 1, text.length]);
  for (const { index } of [...text.matchAll(/(?<=\W)\w/g)].slice(0, 4)) places.add(index);
  const changed = [...places]
    .filter((at) => at >= 0 && at <= text.length)
    .map((at) =>
      gap < 0
        ? text.slice(0, at) + text.slice(at - gap)
        : text.slice(0, at) + (text[at] ?? filler).repeat(gap) + text.slice(at),
    );
  const repeated = "".padEnd(size, text || filler);
  return [...changed, repeated, text.padEnd(size)].filter(({ length }) => length === size);
}

/** The parts that rules demand of a text. */
interface Frame {
  head: string;
  middle: string;
  tail: string;
}

/** The ways to give a text its prefix, suffix and content: around it, or in place of its own ends. */
function framed(text: string, { head, middle, tail }: Frame): string[] {
  if (head + middle + tail === "") return [text];
  const cuts = [...text.matchAll(/\W+/g)].flatMap(({ index, 0: mark }) => [
    index,
    index + mark.length,
  ]);
  const starts = head ? [0, head.length, ...cuts] : [0];
  const ends = tail ? [text.length, text.length - tail.length, ...cuts] : [text.length];
  const cores = starts.flatMap((start) =>
    ends.filter((end) => end >= start).map((end) => text.slice(start, end)),
  );
  return [
    text,
    ...cores.flatMap((core) => [head + middle + core + tail, head + core + middle + tail]),
    head + middle + tail,
  ];
}

/** `read` turns the value of a rule into a text. */
function textValues(rules: any, read: (value: any) => string, formats = FORMATS): Values<string> {
  const fc = fastCheck();
  const part = (name: string): string => (has(rules, name) ? read(rules[name]) : "");
  const frame = { head: part("prefix"), middle: part("contains"), tail: part("suffix") };
  const { head, middle, tail } = frame;
  const forbidden = part("notContains");
  const word =
    ["abc", "xyz"].find((each) => ![...each].some((letter) => forbidden.includes(letter))) ?? "123";
  const filler = word[0]!;

  const forms = formats[rules?.wellKnown?.case ?? ""] ?? [];
  const patterned = rules?.pattern ? textsMatching(rules.pattern) : undefined;
  const examples = patterned ? sample(patterned, 1, 100) : [];
  const plain = head + middle + word + tail;
  const bases = [...forms.map((form) => form(1)), ...examples.slice(0, MAX_RESIZED)].flatMap(
    (text) => framed(text, frame),
  );
  const sizes = sizesIn(rules, SIZE_RULES);
  const sized = sizes.map((size) => (head + middle).padEnd(size - tail.length, filler) + tail);
  const listed = named(rules).map(read);
  const refused = [
    ...(rules?.notIn ?? []).map(read),
    ...(forbidden ? [head + middle + forbidden + tail] : []),
  ];

  const free = fc.oneof(fc.string(), fc.string({ unit: "grapheme" }));
  const formed = forms.map((form) => fc.nat(9999).map(form));
  const around = (text: string): string => head + middle + text + tail;
  return {
    ordinary: [...new Set([...listed, ...bases, plain, ...sized, ...examples])],
    *more() {
      for (const size of sizes) for (const base of bases) yield* resized(base, size, filler);
      // A list or a map may need many that differ.
      for (let turn = 2; turn < 300; turn++) {
        for (const form of forms) yield* framed(form(turn), frame).slice(0, turn < 20 ? 50 : 3);
        const own = around(turn.toString(36));
        yield own;
        for (const size of sizes)
          yield around(turn.toString(36).padStart(size - around("").length, filler));
      }
      // Only a few texts of a pattern may have the rest of what the rules ask.
      if (patterned) yield* sample(patterned, 2, 1000);
    },
    edges: ["", ...sized, ...refused, ...ODD_TEXTS],
    any: fc.oneof(
      free.map(around),
      ...(patterned ? [patterned] : []),
      ...(formed.length > 0 ? formed : [free]),
    ),
  };
}

export const stringValues = (rules: any): Values<string> => textValues(rules, String);

const addressOf =
  (size: number) =>
  (turn: number): string =>
    String.fromCharCode(192, 0, turn >> 8, turn % 256).padStart(size, " ");

const BYTE_FORMATS = {
  ip: [addressOf(4), addressOf(16)],
  ipv4: [addressOf(4)],
  ipv6: [addressOf(16)],
  uuid: [addressOf(16)],
};

/** Bytes are made as texts with one character for each byte. */
export function bytesValues(rules: any): Values<Uint8Array> {
  const like = textValues(rules, (value) => Buffer.from(value).toString("latin1"), BYTE_FORMATS);
  const encode = (text: string): Uint8Array =>
    Uint8Array.from(Buffer.from(text, /[^\0-\xff]/.test(text) ? "utf8" : "latin1"));
  // protovalidate cannot judge a pattern on bytes that are not text.
  const isText = Boolean(rules?.pattern);
  const [empty = "", ...edges] = like.edges.slice(0, 2 - ODD_TEXTS.length);
  return {
    ordinary: like.ordinary.map(encode),
    *more() {
      for (const text of like.more!()) yield encode(text);
    },
    edges: [empty, isText ? "\0" : "\xff\xfe\0", ...edges].map(encode),
    any: isText
      ? like.any.map((text) => new TextEncoder().encode(text))
      : fastCheck().oneof(fastCheck().uint8Array(), like.any.map(encode)),
  };
}
