import { copyFileSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { create, fromBinary, fromJson, toBinary, toJson } from "@bufbuild/protobuf";
import * as grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import fc from "fast-check";
import { loadService } from "grpc-testkit";
import { expect } from "grpc-testkit/vitest";
import { Desk, DESK_PROTO, deskRoutes, routesOf } from "../../support/desk.js";
import { failure } from "../../support/failure.js";
import { EveryService } from "../../support/gen/every_pb.js";
import { EchoService, NoteSchema, ThingService } from "../../support/gen/kit_pb.js";
import { session, test } from "../../support/replaying.js";

const VERSION_1 = join(import.meta.dirname, "../../support/recordings/version-1.json");

test("a file of version 1 opens", async ({ rpc, clock }) => {
  const mock = await rpc.replay([EchoService, ThingService], {
    file: VERSION_1,
    record: "none",
    checks: { unusedStubs: true },
  });
  const request = {
    ...create(ThingService.method.keep.input, { displayName: "a" }),
    $unknown: [{ no: 99, wireType: 0, data: Uint8Array.of(1) }],
  };
  expect(await mock.client(ThingService).keep(request)).toEqualProto({
    big: 9007199254740993n,
    ratio: 0.1,
    exact: NaN,
    colour: 1,
    nickname: "<redacted>",
    labels: { a: "b" },
    letter: { data: Uint8Array.of(1, 2) },
    created: "2030-01-01T00:00:00.5Z",
    ttl: "1.5s",
    extra: { list: [1, null] },
    limit: 0,
    payload: create(NoteSchema, { id: 7 }),
  });
  const chat = rpc.open((requests) => mock.client(EchoService).chat(requests));
  expect(await chat.next()).toEqualProto({ text: "hello" });
  chat.send({ text: "a" });
  chat.end();
  await expect(chat).toHaveGrpcCode("ABORTED", "cut");
  clock.skipWaits();
  await expect(mock.client(EchoService).count({}, { timeoutMs: 50 })).toReceiveStream([{ id: 1 }], {
    code: "DEADLINE_EXCEEDED",
  });
  expect(mock.calls[0]).toHaveGrpcMetadata({ "x-out": "1", "x-out-bin": Uint8Array.of(1, 2) });
});

const text = readFileSync(VERSION_1, "utf8");
const sorted = JSON.stringify(JSON.parse(text), (_, value) =>
  value?.constructor === Object ? Object.fromEntries(Object.entries(value).toReversed()) : value,
);

test.for([
  ["a byte-order mark and CRLF", `\ufeff${text.replaceAll("\n", "\r\n")}`, "passed"],
  ["UTF-16", Buffer.from(`\ufeff${text}`, "utf16le"), "passed"],
  ["other keys' order, on one line", sorted, "passed"],
  ["a merge conflict", text.replace("[\n", "[\n<<<<<<< ours\n"), "a merge conflict at line 4"],
  ["a stray comma", text.replace("1,", "1,,"), "not valid JSON, at line 2"],
  ["no end", text.slice(0, 40), "it ends too soon"],
  [
    "a newer version",
    text.replace("1,", "3,"),
    '"version" is 3, and this grpc-testkit reads up to 2',
  ],
  [
    "a field that is gone",
    text.replace('"ratio"', '"ration"'),
    'calls[0].messages[1].response.ration: there is no such field. Did you mean "ratio"?',
  ],
  [
    "a rounded number",
    text.replace('"9007199254740993"', "9007199254740993"),
    "response.big must be an integer, in quotes",
  ],
  ["too many bytes", 2 ** 26, "larger than 32 MiB"],
] as const)("a file with %s", async ([, content, outcome], { file }) => {
  writeFileSync(file, typeof content === "number" ? "" : content);
  if (typeof content === "number") truncateSync(file, content);
  const message = await failure(() => session([EchoService, ThingService], { file }, () => {}));
  expect(message).toContain(outcome);
  if (outcome !== "passed") expect(message).toContain(file);
});

const withResponse = (response: string) =>
  `{ "version": 2, "calls": [{ "method": "every.v1.EveryService/Get",
    "messages": [{ "request": {} }, { "response": ${response} }], "status": { "code": "OK" } }] }`;
const replayedFrom = (file: string, response: string) => {
  writeFileSync(file, withResponse(response));
  return session(EveryService, { file }, (mock) => mock.client(EveryService).get({}));
};

test.for([
  ['{ "aDouble": "1.2.3" }', "response.aDouble must be a number"],
  ['{ "aFloat": 1e39 }', "response.aFloat must be in the range of float"],
  ['{ "data": "A" }', "response.data must be base64"],
  ['{ "anInt32": "1e-2" }', "response.anInt32 must be an integer"],
  ['{ "seenAt": "0000-01-01T00:00:00Z" }', "response.seenAt must be in the years 1 to 9999"],
  [`{ "text": ${"[".repeat(5000)}${"]".repeat(5000)} }`, "response.text must be a string"],
  [`{ "anything": ${"[".repeat(5000)}${"]".repeat(5000)} }`, "is nested too deeply"],
  [
    '{ "data": "<redacted:1>" }',
    "response.data was recorded as text, but the schema now says bytes",
  ],
  [
    '{ "text": "<number:<redacted:1>>" }',
    "response.text was recorded as number, but the schema now says text",
  ],
  ['{ "text": { "$text": "<redacted:1>" } }', "response.text must be a string"],
  ['{} }, { "after": "Put-1"', "messages[2].after must be the id of another call"],
])("an edit that is wrong is refused with its path (%#)", async ([response, problem], { file }) => {
  expect(await failure(() => replayedFrom(file, response))).toContain(problem);
});

test("a syntax error is placed on the line that holds it", async ({ file }) => {
  const lines = JSON.stringify(JSON.parse(text), undefined, 1).split("\n");
  for (const index of lines.keys()) {
    writeFileSync(file, lines.with(index, `${lines[index]} ?`).join("\n"));
    expect(await failure(() => session(EchoService, { file }, () => {}))).toContain(
      `at line ${index + 1}.`,
    );
  }
});

test("a value is read as protobuf-es reads it, or refused as that refuses it", async ({
  rpc,
  system,
  file,
}) => {
  const folder = await system.tempDir({
    "a.proto": `syntax = "proto3"; import "google/protobuf/struct.proto"; import "google/protobuf/timestamp.proto";
      import "google/protobuf/duration.proto"; service S { rpc Get(M) returns (M); }
      message M { int32 small = 1; uint64 wide = 2; float single = 3; double exact = 4; bool flag = 5; string text = 6;
        oneof kind { google.protobuf.NullValue nothing = 7; } repeated google.protobuf.NullValue nothings = 8;
        google.protobuf.Timestamp at = 9; google.protobuf.Duration span = 10; bytes data = 11; }`,
  });
  const S: any = loadService(join(folder, "a.proto"), "S");
  const number = fc
    .tuple(
      fc.constantFrom("", "-"),
      fc.constantFrom("0", "1", "25", "4294967296"),
      fc.constantFrom("", ".0", ".5", ".2.3"),
      fc.constantFrom("", "e2", "E5", "e-1", "e39", "e400"),
    )
    .map((parts) => parts.join(""));
  const other = fc.constantFrom(
    null,
    true,
    [null],
    {},
    "",
    "NaN",
    "-Infinity",
    "AQI=",
    7,
    0.5,
    1e39,
  );
  const time = fc.constantFrom(
    "0000-01-01T00:00:00Z",
    "0001-01-01T00:00:00Z",
    "2030-01-01T00:00:00.5+02:00",
    "1.5s",
    "315576000001s",
  );
  const cases = [
    // protobuf-es rounds a 64-bit integer that has a fraction or an exponent, or refuses it.
    ...["small", "single", "exact"].map((name) =>
      fc.record({
        [name]: fc.oneof(
          number,
          other.filter((each) => each !== ""),
        ),
      }),
    ),
    ...["at", "span"].map((name) => fc.record({ [name]: time })),
    ...["flag", "text"].map((name) => fc.record({ [name]: other })),
    fc.constantFrom(
      { nothing: null },
      { nothings: [null, "NULL_VALUE"] },
      { wide: "18446744073709551615" },
      { wide: "-1" },
      { data: "-_8" },
    ),
  ];
  await fc.assert(
    fc.asyncProperty(fc.oneof(...cases), async (json) => {
      writeFileSync(file, withResponse(JSON.stringify(json)).replace("every.v1.EveryService", "S"));
      const schema = S.method.get.output;
      const outcome = (read: () => unknown) =>
        Promise.resolve()
          .then(read)
          .then(
            (message: any) => toJson(schema, fromBinary(schema, toBinary(schema, message))),
            () => "refused",
          );
      const ours = await outcome(async () =>
        (await rpc.replay(S, { file, transport: "direct" })).client(S).get({}),
      );
      expect(ours).toEqual(await outcome(() => fromJson(schema, json as never)));
    }),
    {
      seed: Number(process.env.PROPERTY_SEED ?? 1),
      numRuns: Number(process.env.PROPERTY_RUNS ?? 300),
    },
  );
});

test("a field with its own json_name replays under another generator", async ({ rpc, file }) => {
  const upstream = await rpc.serve(routesOf({ get: (form) => form }));
  const loaded = (grpc.loadPackageDefinition(loadSync(DESK_PROTO)) as any).Desk;
  await session(Desk, { file, upstream }, (mock) => mock.client(Desk).get({ userName: "ada" }));
  expect(
    await session(loaded, { file }, (mock) => mock.client(loaded).get({ userName: "ada" })),
  ).toEqualProto({ userName: "ada" });
});

test("a recording that the first release made replays as it did there, and is not rewritten", async ({
  rpc,
  clock,
  file,
}) => {
  copyFileSync(VERSION_1.replace("version-1", "version-1-desk"), file);
  const before = readFileSync(file);
  const upstream = await rpc.serve(deskRoutes());
  await session(
    Desk,
    { file, upstream, record: "missing", checks: { unusedStubs: true } },
    async (mock) => {
      // A hidden value is a wildcard, a name that looks secret does not count, and calls have no order.
      const desk = mock.client(Desk);
      expect(await desk.login({ secretId: "any", minPasswordLength: 3 })).toEqualProto({
        token: "<redacted>",
      });
      const { id } = await desk.create({ note: "first" });
      await expect(desk.watch({})).toReceiveStream([{ note: "watching" }, { note: "second" }], {
        open: true,
      });
      await desk.put({ id, note: "second" });
      await desk.get({ id });
      const tenant = (name: string) =>
        desk.get({ note: "for anybody" }, { headers: { "x-tenant": name } });
      expect(await tenant("b")).toEqualProto({
        note: "a",
        credentialType: 1,
        customer: { born: { seconds: -62135596801n } },
      });
      expect(await tenant("a")).toMatchProto({ note: "b" });
      await clock.idle();
    },
  );
  expect(upstream.calls).toEqual([]);
  const miss = await failure(() =>
    session(Desk, { file, upstream, record: "new" }, (mock) => mock.client(Desk).get({})),
  );
  expect(miss).toContain("No call can be added to it: it is of version 1.");
  expect(readFileSync(file)).toEqual(before);
});
