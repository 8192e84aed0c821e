// protovalidate itself says whether each standard rule is met, and whether it is broken.
import { join } from "node:path";
import fc from "fast-check";
import { loadService } from "grpc-testkit";
import { arbitraryMessage } from "grpc-testkit/arbitrary";
import { expect, test } from "grpc-testkit/vitest";
import { Shop, validator } from "../support/shop.js";

const NUMBERS =
  "int32 int64 uint32 uint64 sint32 sint64 fixed32 fixed64 sfixed32 sfixed64 float double".split(
    " ",
  );
const FORMATS =
  `email hostname ip ipv4 ipv6 uri uri_ref address uuid tuuid ip_with_prefixlen ipv4_with_prefixlen
  ipv6_with_prefixlen ip_prefix ipv4_prefix ipv6_prefix host_and_port ulid protobuf_fqn protobuf_dot_fqn`.split(
    /\s+/,
  );
const PATTERNS =
  String.raw`^[a-z]+$ (?i)^abc[d-f]{2}$ \A[0-9]{3}\z \bword\b ^[[:alpha:]_]\w{4}$ ^\pL+\p{Nd}$ ^(?P<year>\d{4})-(?i:q)[1-4]$ ^\Qa.b\E\x{41}$ ^[^]a]x$`.split(
    " ",
  );
const quoted = JSON.stringify;
const WELL_KNOWN = {
  duration: "Duration",
  timestamp: "Timestamp",
  any: "Any",
  field_mask: "FieldMask",
};

/** By the kind of rule, each set of rules to try. */
const RULES: Record<string, string[]> = {
  ...Object.fromEntries(
    NUMBERS.map((type) => [
      type,
      [
        "const: 7",
        "lt: 1",
        "lte: 1",
        "gt: 1000",
        "gte: 1000",
        "gt: 5, lt: 7",
        "gt: 9, lt: 1",
        "in: [5, 9]",
        "not_in: [2, 77]",
        "gte: 2, lte: 4, not_in: [2, 3]",
      ].concat(
        /float|double/.test(type)
          ? ["finite: true", "gt: 1e30", "gt: 0, lt: 1e-9", "lt: -1e30, finite: true"]
          : [],
      ),
    ]),
  ),
  bool: ["const: true", "const: false"],
  enum: [
    "const: 1",
    "defined_only: true",
    "in: [0]",
    "not_in: [1]",
    "defined_only: true, not_in: [0]",
  ],
  string: [
    ...["len", "min_len", "max_len", "len_bytes", "min_bytes", "max_bytes"].flatMap((rule) => [
      `${rule}: 2`,
      `${rule}: 40`,
    ]),
    ...FORMATS.map((format) => `${format}: true`),
    ...PATTERNS.map((pattern) => `pattern: ${quoted(pattern)}`),
    ...["prefix", "suffix", "contains", "not_contains", "const"].map((rule) => `${rule}: "ab"`),
    'in: ["x", "y"]',
    'not_in: ["abc", "z"]',
    "well_known_regex: KNOWN_REGEX_HTTP_HEADER_NAME",
    "well_known_regex: KNOWN_REGEX_HTTP_HEADER_VALUE, strict: false",
    'pattern: "^[a-f0-9]+$", len: 40',
    'pattern: "^[A-Z][a-z]*-[0-9]+$", min_len: 30, max_len: 32',
    'pattern: "^[a-z]{3,60}$", max_len: 3',
    'pattern: "^[a-z/]+$", prefix: "users/", min_len: 20',
    'prefix: "a/", suffix: ".b", contains: "-", len: 12',
    'not_contains: "a", min_len: 5',
    'email: true, suffix: "@corp.test"',
    "email: true, max_len: 10",
    "email: true, min_len: 40",
    'uri: true, prefix: "s3://", min_len: 50',
    'hostname: true, suffix: ".internal.test"',
  ],
  bytes: [
    ...["len", "min_len", "max_len"].map((rule) => `${rule}: 20`),
    ...["ip", "ipv4", "ipv6", "uuid"].map((format) => `${format}: true`),
    ...["prefix", "suffix", "contains", "const"].map((rule) => `${rule}: "\\xff\\x01"`),
    'in: ["x", "y"]',
    'not_in: ["abc"]',
    'pattern: "^[0-9]+$", len: 16',
    'prefix: "\\x89PNG", min_len: 64',
  ],
  duration: [
    "const: {seconds: 3}",
    "lt: {seconds: 1}",
    "gt: {}, lte: {nanos: 100000000}",
    "gte: {seconds: 86400}",
    "gt: {nanos: 1000}, lt: {nanos: 2000}",
    "in: [{seconds: 5}]",
    "not_in: [{seconds: 60}]",
  ],
  timestamp: [
    "const: {seconds: 3}",
    "lt: {seconds: 1000}",
    "lte: {seconds: 1000}",
    "gt: {seconds: 4000000000}",
    "gte: {seconds: 10}, lt: {seconds: 11}",
    "lt_now: true",
    "gt_now: true",
    "within: {seconds: 600}",
    "gt_now: true, within: {seconds: 600}",
    "lt_now: true, within: {seconds: 20}",
  ],
  any: ['in: ["a.test/a.B"]', 'not_in: ["a.test/a.B"]'],
  field_mask: ['const: {paths: ["a"]}', 'in: ["a", "b"]', 'not_in: ["a"]'],
  repeated: [
    "min_items: 3",
    "max_items: 2",
    "unique: true",
    "items: {string: {len: 2}}",
    ...['in: ["x", "y", "z"]', "uri: true", "email: true", "len: 9", 'pattern: "^[a-c]$"'].map(
      (rule) => `unique: true, min_items: 3, items: {string: {${rule}}}`,
    ),
  ],
  map: [
    "min_pairs: 3",
    "max_pairs: 2",
    "min_pairs: 3, keys: {string: {uuid: true}}",
    'min_pairs: 2, keys: {string: {in: ["x", "y"]}}, values: {int32: {gt: 500}}',
  ],
};

function typeFor(kind: string) {
  if (kind in WELL_KNOWN) return `google.protobuf.${WELL_KNOWN[kind]}`;
  return { enum: "Speed", repeated: "repeated string", map: "map<string, int32>" }[kind] ?? kind;
}

const OTHER_MESSAGES = [
  ["string a = 1 [(buf.validate.field).required = true];", "required"],
  [
    "oneof o { option (buf.validate.oneof).required = true; string a = 1; int32 b = 2; }",
    "required",
  ],
  [
    'option (buf.validate.message).oneof = {fields: ["a", "b"]}; string a = 1; int32 b = 2;',
    "oneof",
  ],
  [
    'option (buf.validate.message).oneof = {fields: ["a", "b"], required: true}; string a = 1; int32 b = 2;',
    "oneof",
  ],
  ["google.protobuf.StringValue a = 1 [(buf.validate.field).string.email = true];", "email"],
];

/** The rules that a set names, apart from those that only hold others. */
const namesIn = (rules: string) =>
  [...rules.replace(/"(?:[^"\\]|\\.)*"/g, "").matchAll(/(\w+):/g)]
    .map(([, name]) => name)
    .filter(
      (name) => !/^(?:seconds|nanos|paths|strict|items|keys|values|string|int32)$/.test(name),
    );

async function schemasFor(system, bodies: string[]) {
  const imports = [
    "buf/validate/validate",
    ...["any", "duration", "field_mask", "timestamp", "wrappers"].map(
      (name) => `google/protobuf/${name}`,
    ),
  ];
  const folder = await system.tempDir({
    "a.proto": `syntax = "proto3"; ${imports.map((name) => `import "${name}.proto";`).join("")}
      service S { rpc Get(M0) returns (M0); } enum Speed { SLOW = 0; FAST = 1; }
      ${bodies.map((body, index) => `message M${index} { ${body} }`).join("\n")}`,
  });
  return loadService(join(folder, "a.proto"), "S").file.messages;
}

function expectMetAndBroken(schema, label: string, names: string[]) {
  const seed = Number(process.env.PROPERTY_SEED ?? 1);
  const verdicts = (valid: boolean, numRuns: number) =>
    fc
      .sample(arbitraryMessage(schema, { valid }), { seed, numRuns })
      .map((message) => validator.validate(schema, message));
  expect
    .soft(new Set(verdicts(true, 20).map(({ kind }) => kind)), label)
    .toEqual(new Set(["valid"]));
  const broken = new Set(
    verdicts(false, 300).flatMap(({ violations }) => violations!.map(({ ruleId }) => ruleId)),
  );
  for (const name of names) expect.soft([...broken].join(" "), label).toContain(name);
}

test.for(Object.keys(RULES))("each rule for %s is met and broken", async (kind, { system }) => {
  const bodies = RULES[kind].map(
    (rules) => `${typeFor(kind)} a = 1 [(buf.validate.field).${kind} = {${rules}}];`,
  );
  for (const [index, schema] of (await schemasFor(system, bodies)).entries())
    expectMetAndBroken(schema, RULES[kind][index], namesIn(RULES[kind][index]));
});

test("each rule for presence and oneofs is met and broken", async ({ system }) => {
  const schemas = await schemasFor(
    system,
    OTHER_MESSAGES.map(([body]) => body),
  );
  for (const [index, [body, name]] of OTHER_MESSAGES.entries())
    expectMetAndBroken(schemas[index], body, [name]);
});

test("the table has every rule that protovalidate defines", () => {
  const { messages } = Shop.file.dependencies.find(({ name }) => name === "buf/validate/validate");
  const kinds = messages.find(({ name }) => name === "FieldRules").oneofs[0].fields;
  const lacking = kinds.flatMap((kind) =>
    kind.message.fields
      .filter(
        ({ name }) =>
          name !== "example" &&
          !RULES[kind.name].some((rules) => new RegExp(`\\b${name}:`).test(rules)),
      )
      .map(({ name }) => `${kind.name}.${name}`),
  );
  expect(lacking).toEqual([]);
});
