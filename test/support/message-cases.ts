import { create } from "@bufbuild/protobuf";
import { anyPack, DurationSchema } from "@bufbuild/protobuf/wkt";
import { ItemSchema } from "./gen/every_pb.js";
import type { Lack } from "./generators.js";

const TYPE = "type.googleapis.com/every.v1.Item";
const packed = anyPack(ItemSchema, create(ItemSchema, { sku: "a" }));
const long = (low: number, high: number, unsigned = false) => ({ low, high, unsigned });

class Entity {
  get text() {
    return "from a getter";
  }
}

/** A spelling, the proto3 JSON of what it means, and what a generator must know to take it. */
// prettier-ignore
export const SPELLINGS: [written: object, json: object, needs?: Lack][] = [
  [{ aDouble: 0.1 }, { aDouble: 0.1 }],
  [{ aDouble: NaN }, { aDouble: "NaN" }],
  [{ aDouble: -Infinity }, { aDouble: "-Infinity" }],
  [{ aFloat: 0.1 }, { aFloat: 0.1 }],
  [{ anInt32: -(2 ** 31) }, { anInt32: -(2 ** 31) }],
  [{ anInt32: 1700000060n }, { anInt32: 1700000060 }],
  [{ anInt64: 5 }, { anInt64: "5" }],
  [{ anInt64: -(2n ** 63n) }, { anInt64: "-9223372036854775808" }],
  [{ anInt64: "9007199254740993" }, { anInt64: "9007199254740993" }],
  [{ anInt64: long(1, 1) }, { anInt64: "4294967297" }],
  [{ aUint32: 2 ** 32 - 1 }, { aUint32: 2 ** 32 - 1 }],
  [{ aUint64: long(-1, -1, true) }, { aUint64: "18446744073709551615" }],
  [{ aSint32: -3, aSint64: -4 }, { aSint32: -3, aSint64: "-4" }],
  [{ aFixed32: 4e9, aFixed64: 2n ** 63n }, { aFixed32: 4e9, aFixed64: "9223372036854775808" }],
  [{ anSfixed32: -1, anSfixed64: -2 }, { anSfixed32: -1, anSfixed64: "-2" }],
  [{ flag: true, text: "é☃😀", far: "f" }, { flag: true, text: "é☃😀", far: "f" }],
  [new Entity(), { text: "from a getter" }],
  [{ data: Uint8Array.of(0, 255) }, { data: "AP8=" }],
  [{ role: 1 }, { role: 1 }],
  [{ role: "ROLE_ADMIN" }, { role: 1 }, "enum names"],
  [{ roles: ["ROLE_GUEST", 1] }, { roles: [404, 1] }, "enum names"],
  [{ maybe: 0 }, { maybe: 0 }],
  [{ item: {} }, { item: {} }],
  [{ item: create(ItemSchema, { price: 0.3 }) }, { item: { price: 0.3 } }],
  [{ next: { next: { seenAt: new Date(5000) } } }, { next: { next: { seenAt: "1970-01-01T00:00:05Z" } } }],
  [{ numbers: [0, -1], tags: [""], items: [{ sku: "a" }, {}] }, { numbers: [0, -1], tags: [""], items: [{ sku: "a" }, {}] }],
  [{ times: [new Date(1000)] }, { times: ["1970-01-01T00:00:01Z"] }],
  [{ labels: { case: "a", value: "b", $gt: "" } }, { labels: { case: "a", value: "b", $gt: "" } }],
  [{ byNumber: new Map([[-1, { sku: "a" }]]) }, { byNumber: { "-1": { sku: "a" } } }],
  [{ scores: { a: 0 }, attributes: { b: [1] } }, { scores: { a: 0 }, attributes: { b: [1] } }],
  [{ points: 0 }, { points: 0 }],
  [{ voucher: { sku: "a" } }, { voucher: { sku: "a" } }],
  [{ pay: { case: "points", value: 3 } }, { points: 3 }, "oneofs"],
  [{ pay: { $case: "iban", iban: "" } }, { iban: "" }, "oneofs"],
  [{ pay: { oneofKind: "voucher", voucher: {} } }, { voucher: {} }, "oneofs"],
  [{ seenAt: new Date(1700000000123) }, { seenAt: "2023-11-14T22:13:20.123Z" }],
  [{ seenAt: new Date(-1) }, { seenAt: "1969-12-31T23:59:59.999Z" }],
  [{ seenAt: "2020-01-02T04:04:05.5+01:00" }, { seenAt: "2020-01-02T03:04:05.500Z" }],
  [{ seenAt: { seconds: 5, nanos: 1e6 } }, { seenAt: "1970-01-01T00:00:05.001Z" }],
  [{ ttl: "-1.5s" }, { ttl: "-1.500s" }],
  [{ ttl: { seconds: "2" } }, { ttl: "2s" }],
  [{ extra: { a: [1, null, { b: true }], $gt: "", fields: 1 } }, { extra: { a: [1, null, { b: true }], $gt: "", fields: 1 } }],
  [{ anything: "a" }, { anything: "a" }],
  [{ anything: { a: 0 } }, { anything: { a: 0 } }],
  [{ list: [1, "a"] }, { list: [1, "a"] }],
  [{ payload: packed }, { payload: { "@type": TYPE, sku: "a" } }],
  [{ payload: { type_url: TYPE, value: packed.value } }, { payload: { "@type": TYPE, sku: "a" } }],
  [{ payload: { "@type": TYPE, sku: "a" } }, { payload: { "@type": TYPE, sku: "a" } }, "type names"],
  [{ payload: create(ItemSchema, { sku: "a" }) }, { payload: { "@type": TYPE, sku: "a" } }, "type names"],
  [{ payload: create(DurationSchema, { seconds: 1n }) }, { payload: { "@type": "type.googleapis.com/google.protobuf.Duration", value: "1s" } }],
  [{ mask: ["a_b", "c"] }, { mask: "aB,c" }],
  [{ mask: { paths: ["a"] } }, { mask: "a" }],
  [{ limit: 0, wideLimit: 7, alias: "", consent: false }, { limit: 0, wideLimit: "7", alias: "", consent: false }],
  [{ limit: { value: 5 }, weight: 0.1, blob: Buffer.from("a") }, { limit: 5, weight: 0.1, blob: "YQ==" }],
];

/** A mistake, what its error says, and what a generator must know to see it. */
// prettier-ignore
export const MISTAKES: [written: object, error: RegExp, needs?: Lack][] = [
  [{ txet: "" }, /^txet: .* has no field "txet". Did you mean "text"\?/],
  [{ next: { items: [{}, { skuu: "" }] } }, /^next\.items\[1\]\.skuu: .* Did you mean "sku"\?/],
  [{ anInt32: "seven" }, /^anInt32: .* but got 'seven'/],
  [{ anInt32: 1.5 }, /^anInt32: .* takes an int32, but got 1.5/],
  [{ anInt32: 2 ** 31 }, /^anInt32: .* out of its range/],
  [{ aUint32: -1 }, /^aUint32: .* out of its range/],
  [{ aUint64: -1n }, /^aUint64: .* out of its range/],
  [{ anInt64: 2 ** 53 }, /^anInt64: .* may have been rounded/],
  [{ anInt64: new Date(0) }, /^anInt64: .* takes an int64/],
  [{ aFloat: 1e40 }, /^aFloat: .* out of its range/],
  [{ aDouble: "" }, /^aDouble: .* takes a double/],
  [{ flag: "false" }, /^flag: .* takes true or false/],
  [{ text: 5 }, /^text: .* takes a string, but got 5/],
  [{ data: "hello" }, /^data: .* takes bytes .* Buffer\.from\(text\)/],
  [{ role: "ROLE_ADMN" }, /^role: .* Did you mean "ROLE_ADMIN"\?/, "enum names"],
  [{ item: [{}] }, /^item: .* takes a message object/],
  [{ item: new Date(0) }, /^item: .* takes a message object/],
  [{ item: Promise.resolve({}) }, /^item: .* takes a message object/],
  [{ tags: "a" }, /^tags: .* takes an array/],
  [{ tags: new Set(["a"]) }, /^tags: .* takes an array/],
  [{ tags: ["a", null] }, /^tags\[1\]: .* takes a string/],
  [{ labels: { a: 1 } }, /^labels\.a: .* takes a string/],
  [{ labels: [["a", "b"]] }, /^labels: .* takes an object or a Map/],
  [{ byNumber: { one: {} } }, /^byNumber\.one: .* takes an int32/],
  [{ pay: { case: "ibna", value: "" } }, /^pay: .* Did you mean "iban"\?/, "oneofs"],
  [{ points: 1, iban: "a" }, /^iban: it is in the oneof "pay" with "points"/, "oneofs"],
  [{ seenAt: 1700000000 }, /^seenAt: .* takes a Date/],
  [{ seenAt: new Date(NaN) }, /^seenAt: .* takes a Date/],
  [{ seenAt: "2023-02-30T00:00:00Z" }, /^seenAt: .* takes a Date/],
  [{ seenAt: "2023-02-01T00:00:00" }, /^seenAt: .* with its zone/],
  [{ seenAt: "1s" }, /^seenAt: .* takes a Date/],
  [{ ttl: 1500 }, /^ttl: .* takes a duration/],
  [{ ttl: new Date(0) }, /^ttl: .* takes a duration/],
  [{ extra: { a: 1n } }, /^extra\.a: .* takes JSON/],
  [{ extra: [1] }, /^extra: .* takes an object of JSON/],
  [{ payload: { "@type": "a.test/no.Such" } }, /^payload: .* holds a no\.Such, but no service/],
  [{ limit: "many" }, /^limit: .* takes an int32/],
];

/** What an error says where a generator lacks the knowledge. */
export const LACK_WORDING: Record<Lack, RegExp> = {
  "enum names": /no known schema has its names/,
  oneofs: /No known schema has the names of its oneofs/,
  "type names": /no service in this test imports its schema/,
};
