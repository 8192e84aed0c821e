/** Well-known types whose fields have rules of their own. What breaks those is no request that a client sends. */
import type { DescMessage, JsonValue, Message } from "@bufbuild/protobuf";
import { protobuf } from "../../libraries/protobuf-es.js";
import { SCALAR_TYPES } from "../../messages/shape.js";
import { wellKnownShape } from "../../messages/well-known.js";
import { boundsOf, fastCheck, named, scalarValues, type Values } from "./values.js";

const FIRST_SECOND = -62_135_596_800n;
const LAST_SECOND = 253_402_300_799n;
const LONGEST_DURATION = 315_576_000_000n;

function times(schema: DescMessage, rules: any): Values<object> {
  const fc = fastCheck();
  const isDuration = schema.name === "Duration";
  const [min, max] = isDuration
    ? [-LONGEST_DURATION, LONGEST_DURATION]
    : [FIRST_SECOND, LAST_SECOND];
  // A fixed day keeps a seed's messages the same, unless a rule asks for the present.
  const present = BigInt(Math.floor(Date.now() / 1000));
  const isRelative = boundsOf(rules).includes(true) || rules?.within;
  const bounds: bigint[] = [
    ...boundsOf(rules).flatMap((bound) => bound.seconds ?? []),
    ...(isRelative ? [present] : []),
  ];
  const at = (...all: bigint[]): object[] =>
    all.filter((seconds) => seconds >= min && seconds <= max).map((seconds) => ({ seconds }));
  const steps = isRelative ? [-3600n, 3600n, -30n, 30n] : [0n, 1n, -1n];
  const near = at(...bounds.flatMap((bound) => steps.map((step) => bound + step)));
  const halves = bounds
    .filter((seconds) => seconds >= 0n)
    .map((seconds) => ({ seconds, nanos: 500_000_000 }));
  return {
    ordinary: [
      ...named(rules).map(({ seconds, nanos }) => ({ seconds, nanos })),
      ...at(isDuration ? 60n : 1_700_000_000n),
      ...near,
      ...(isRelative ? at(present) : halves),
    ],
    edges: [{}, ...at(max, -1n), ...near, ...at(min), { nanos: 999_999_999 }],
    any: fc.bigInt({ min, max }).map((seconds) => ({ seconds })),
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
      [{}, { typeUrl: "type.googleapis.com/no.such.Type", value: Uint8Array.of(8, 1) }],
    );
  }
  if (role === "mask")
    return listed(
      [{ paths: rules?.const?.paths ?? rules?.in?.slice(0, 1) ?? [] }],
      [{}, { paths: ["no_such_field"] }, { paths: ["a.b", "a.b"] }],
    );
  if (role !== "wrapper") return undefined;
  return mapValues(scalarValues(SCALAR_TYPES[schema.fields[0]!.scalar!]!, rules), (value) => ({
    value,
  }));
}

function mapValues<In, Out>(
  { ordinary, edges, any }: Values<In>,
  convert: (value: In) => Out,
): Values<Out> {
  return { ordinary: ordinary.map(convert), edges: edges.map(convert), any: any.map(convert) };
}

export function wellKnownValues(schema: DescMessage, rules: any): Values<Message> | undefined {
  const inits = initsFor(schema, rules);
  return inits && mapValues(inits, (init) => protobuf().create(schema, init as never));
}
