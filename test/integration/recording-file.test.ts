import { readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { create } from "@bufbuild/protobuf";
import { expect } from "grpc-testkit/vitest";
import { failure } from "../support/failure.js";
import { EchoService, NoteSchema, ThingService } from "../support/gen/kit_pb.js";
import { session, test } from "../support/replaying.js";

const VERSION_1 = join(import.meta.dirname, "../support/recordings/version-1.json");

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
  ["a newer version", text.replace("1,", "2,"), '"version" is 2'],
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
