/** Well-known types whose fields have rules of their own. What breaks those is not a request that a client sends. */
import type { DescMessage, JsonValue, Message } from "@bufbuild/protobuf";
import { protobuf } from "../libraries/protobuf-es.js";
import { SCALAR_TYPES } from "../messages/shape.js";
import { wellKnownShape } from "../messages/well-known.js";
import { scalarValues } from "./scalars.js";
import { boundsOf, fastCheck, named, type Values } from "./values.js";

const SECOND = 1_000_000_000n;
const HOUR = 3600n * SECOND;
const RANGES = {
  Timestamp: [-62_135_596_800n * SECOND, 253_402_300_799n * SECOND],
  Duration: [-315_576_000_000n * SECOND, 315_576_000_000n * SECOND],
} as const;

const nanosIn = ({ seconds, nanos }: { seconds: bigint; nanos: number }): bigint =>
  seconds * SECOND + BigInt(nanos);

/** Times are worked out in nanoseconds. */
function times(schema: DescMessage, rules: any): Values<object> {
  const isDuration = schema.name === "Duration";
  const [min, max] = RANGES[isDuration ? "Duration" : "Timestamp"];
  const timeOf = (total: bigint): object => {
    // A duration's nanoseconds have its sign, and a timestamp's are never negative.
    const nanos = isDuration ? total % SECOND : ((total % SECOND) + SECOND) % SECOND;
    return { seconds: (total - nanos) / SECOND, nanos: Number(nanos) };
  };
  const at = (...all: bigint[]): object[] =>
    all.filter((each) => each >= min && each <= max).map(timeOf);

  const bounds = boundsOf(rules)
    .filter((bound) => typeof bound === "object")
    .map(nanosIn);
  const middle = bounds.length > 1 ? [(bounds[0]! + bounds[1]!) / 2n] : [];
  const near = bounds.flatMap((bound) =>
    [0n, SECOND, -SECOND, 1n, -1n].map((step) => bound + step),
  );
  // A fixed day keeps a seed's messages the same, unless a rule asks for the present.
  const isRelative = boundsOf(rules).includes(true) || rules?.within;
  const present = BigInt(Date.now()) * 1_000_000n;
  const span = rules?.within ? nanosIn(rules.within) : 2n * HOUR;
  const around = isRelative
    ? [span / 2n, -span / 2n, span + HOUR, -span - HOUR].map((step) => present + step)
    : [];
  const usual = isDuration ? 60n * SECOND : 1_700_000_000n * SECOND;
  return {
    ordinary: at(...named(rules).map(nanosIn), usual, ...around, ...middle, ...near),
    more: () => at(...Array.from({ length: 100 }, (_, step) => usual + BigInt(step) * SECOND)),
    edges: at(
      0n,
      max,
      -SECOND,
      ...around,
      ...near,
      ...(rules?.notIn ?? []).map(nanosIn),
      min,
      SECOND - 1n,
    ),
    any: fastCheck()
      .bigInt({ min: min / SECOND, max: max / SECOND })
      .map((seconds) => ({ seconds })),
  };
}

function jsonValues(schema: DescMessage): Values<object> {
  const fc = fastCheck();
  const wrap = (json: JsonValue): JsonValue =>
    schema.name === "Struct" ? { a: json } : schema.name === "ListValue" ? [json] : json;
  const read = (json: JsonValue): object => protobuf().fromJson(schema, json);
  const odd = [null, "", -1.5, [[]], { a: { b: false } }];
  return {
    ordinary: [read(wrap("abc"))],
    edges: [...(schema.name === "Value" ? [] : [{}]), ...odd.map((json) => read(wrap(json)))],
    any: fc
      .oneof(fc.string(), fc.integer(), fc.boolean(), fc.constantFrom(...odd))
      .map((json) => read(wrap(json))),
  };
}

function listed(ordinary: object[], edges: object[]): Values<object> {
  return { ordinary, edges, any: fastCheck().constantFrom(...ordinary, ...edges) };
}

function initsFor(schema: DescMessage, rules: any): Values<object> | undefined {
  const role = wellKnownShape(schema.typeName)?.role;
  if (role === "timestamp" || role === "duration") return times(schema, rules);
  if (role === "struct" || role === "list" || role === "value") return jsonValues(schema);
  if (role === "any") {
    const urls = [...(rules?.in ?? []), "type.googleapis.com/google.protobuf.Empty"];
    return listed(
      urls.map((typeUrl) => ({ typeUrl })),
      [
        {},
        { typeUrl: "type.googleapis.com/no.such.Type", value: Uint8Array.of(8, 1) },
        ...(rules?.notIn ?? []).map((typeUrl: string) => ({ typeUrl })),
      ],
    );
  }
  if (role === "mask")
    return listed(
      [{ paths: rules?.const?.paths ?? rules?.in?.slice(0, 1) ?? [] }],
      [
        {},
        { paths: ["no_such_field"] },
        { paths: ["a.b", "a.b"] },
        ...(rules?.notIn ?? []).map((path: string) => ({ paths: [path] })),
      ],
    );
  if (role !== "wrapper") return undefined;
  return converted(scalarValues(SCALAR_TYPES[schema.fields[0]!.scalar!]!, rules), (value) => ({
    value,
  }));
}

function converted<In, Out>(
  { ordinary, more, edges, any }: Values<In>,
  convert: (value: In) => Out,
): Values<Out> {
  return {
    ordinary: ordinary.map(convert),
    *more() {
      for (const value of more?.() ?? []) yield convert(value);
    },
    edges: edges.map(convert),
    any: any.map(convert),
  };
}

export function wellKnownValues(schema: DescMessage, rules: any): Values<Message> | undefined {
  const inits = initsFor(schema, rules);
  return inits && converted(inits, (init) => protobuf().create(schema, init as never));
}
