import { createRegistry, fromBinary, fromJson, toBinary, toJson } from "@bufbuild/protobuf";
import { DurationSchema } from "@bufbuild/protobuf/wkt";
import { loadPackageDefinition } from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { inspect } from "node:util";
import { expect, test } from "grpc-testkit/vitest";
import { describe } from "vitest";
import { failure } from "../../support/failure.js";
import { EverySchema, ItemSchema } from "../../support/gen/every_pb.js";
import { EVERY_PROTO, GENERATORS } from "../../support/generators.js";
import { LACK_WORDING, MISTAKES, SPELLINGS } from "../../support/message-cases.js";
import { callInBytes } from "../../support/wire-peer.js";

const PATH = "/every.v1.EveryService/Get";
const registry = createRegistry(ItemSchema, DurationSchema);
const bytesOf = (json) => toBinary(EverySchema, fromJson(EverySchema, json, { registry }));
const jsonOf = (bytes) => toJson(EverySchema, fromBinary(EverySchema, bytes), { registry });

describe.each(GENERATORS)("$name", ({ service, lacks }) => {
  const known = SPELLINGS.filter(([, , needs]) => !lacks.includes(needs!));

  test("each spelling is sent as what it means, in a reply and in a request", async ({ rpc }) => {
    const mock = await rpc.mock(service);
    const client = mock.client(service);
    for (const [written, json] of known) {
      const meant = jsonOf(bytesOf(json));
      mock.on("get").reply(written);
      expect.soft(jsonOf(await callInBytes(mock.url, PATH)), inspect(written)).toEqual(meant);
      // What the library has decoded goes back unchanged too.
      mock.on("get").reply((request) => ({ ...request }));
      expect
        .soft(jsonOf(await callInBytes(mock.url, PATH, bytesOf(json))), `echo of ${inspect(json)}`)
        .toEqual(meant);
      expect.soft(await client.get(written), inspect(written)).toEqualProto(written);
    }
  });

  test("each spelling matches what it means, and nothing else, wherever a pattern stands", async ({
    rpc,
  }) => {
    const mock = await rpc.mock(service);
    for (const [written, json] of known) {
      mock.reset();
      mock.on("get").reply({ text: "other" });
      mock.on("get", written).reply({ text: "fits" });
      const answers = [
        await callInBytes(mock.url, PATH, bytesOf(json)),
        await callInBytes(mock.url, PATH),
      ];
      expect
        .soft(answers.map(jsonOf), inspect(written))
        .toEqual([{ text: "fits" }, { text: "other" }]);
      expect.soft(mock, inspect(written)).toHaveReceivedCall("get", written, { times: 1 });
      expect.soft(mock.calls[0].requests[0]).toMatchProto(written);
      expect.soft(mock.calls[1].requests[0]).not.toMatchProto(written);
    }
  });

  test("each mistake is refused with its path, wherever it stands", async ({ rpc }) => {
    const mock = await rpc.mock(service);
    const client = mock.client(service);
    mock.on("get").reply({});
    const blank = await client.get({});
    const rows = [
      ...MISTAKES.filter(([, , needs]) => !lacks.includes(needs!)),
      ...SPELLINGS.filter(([, , needs]) => lacks.includes(needs!)).map(
        ([written, , needs]) => [written, LACK_WORDING[needs!]] as const,
      ),
    ];
    for (const [written, wording] of rows) {
      const uses = [
        () => mock.on("get").reply(written),
        () => mock.on("get", written),
        () => client.get(written),
        () => client.watch(written),
        () => expect(blank).not.toMatchProto(written),
        () => expect(blank).not.toEqualProto(written),
        () => expect(mock).not.toHaveReceivedCall("watch", written),
      ];
      for (const use of uses)
        expect.soft(await failure(use), `${inspect(written)} in ${use}`).toMatch(wording);
    }
    expect(mock.calls).toHaveLength(1);
  });

  test("a stream's expectation and requests are checked whole, before anything has come", async ({
    rpc,
  }) => {
    const mock = await rpc.mock(service);
    const client = mock.client(service);
    mock.on("watch").stream([]);
    mock.onMessage("talk").reply({});
    const wording = /^\[1\]\.txet: .* Did you mean "text"/;
    expect(
      await failure(() => expect(client.watch({})).not.toReceiveStream([{}, { txet: "" }])),
    ).toMatch(wording);
    expect(() => client.talk([{}, { txet: "" }])).toThrow(wording);
    expect(() => rpc.open((requests) => client.talk(requests)).send({ txet: "" })).toThrow(
      "txet: ",
    );
    const late = client.talk(
      (async function* () {
        yield { txet: "" };
      })(),
    );
    expect(await failure(() => expect(late).not.toHaveGrpcCode("OK"))).toMatch(
      /not an RPC status: TypeError: txet: /,
    );
  });

  test("asymmetric matchers hold partial patterns, and see a field that the wire left out", async ({
    rpc,
  }) => {
    const mock = await rpc.mock(service);
    mock.on("get").reply({
      items: [{ sku: "a", price: 0.1 }, { sku: "b" }],
      anInt32: 1700000000,
      labels: { a: "1", b: "2" },
      extra: { all: [{ a: 1, b: 2 }] },
    });
    const message = await mock.client(service).get({});
    expect(message).toMatchProto({
      items: expect.arrayContaining([{ price: 0.1 }]),
      labels: expect.objectContaining({ a: "1" }),
      extra: { all: expect.arrayContaining([{ a: 1 }]) },
      text: expect.any(String),
      tags: expect.not.arrayContaining(["x"]),
    });
    expect(message.items[0]).toMatchProto({ price: 0.1 });
    expect(message).not.toMatchProto({ items: expect.not.arrayContaining([{ sku: "a" }]) });
    expect(message).not.toMatchProto({ items: expect.arrayContaining([{ sku: "c" }]) });
    expect(message).not.toMatchProto({ anInt32: 1700000060 });
    expect(message).not.toMatchProto({ maybe: 0 });
    expect(message).not.toMatchProto({ item: expect.anything() });
    expect(() =>
      expect(message).not.toMatchProto({ items: expect.arrayContaining([{ skuu: "" }]) }),
    ).toThrow("items[0].skuu: ");
    expect(() => mock.on("get").reply({ text: expect.any(String) })).toThrow(
      "A matcher cannot be sent",
    );
  });

  test("a failure shows a zero that is set, and hides one that is not", async ({ rpc }) => {
    const mock = await rpc.mock(service);
    mock.on("get").reply({ maybe: 0, limit: 0, anInt32: 0 });
    const message = await mock.client(service).get({});
    expect(await failure(() => expect(message).toMatchProto({ text: "a" }))).toMatch(
      /Received: \{ (maybe: 0, limit: 0|limit: 0, maybe: 0) \}/,
    );
  });
});

const keepCase = (loadPackageDefinition(loadSync(EVERY_PROTO, { keepCase: true })) as any).every.v1
  .EveryService;

test.for([...GENERATORS, { name: "keepCase", service: keepCase }])(
  "$name takes a field by either name",
  async ({ service }, { rpc }) => {
    const names = [
      { an_int32: 7, next: { by_number: { 1: { sku: "a" } } } },
      { anInt32: 7, next: { byNumber: { 1: { sku: "a" } } } },
    ];
    const mock = await rpc.mock(service);
    for (const [one, other] of [names, names.toReversed()]) {
      mock.reset();
      mock.on("get", one).reply(one);
      const response = await mock.client(service).get(other);
      expect(response).toEqualProto(one);
      expect(response).toEqualProto(other);
      expect(response).not.toMatchProto({ an_int32: 8 });
      expect(mock).toHaveReceivedCall("get", other);
    }
    expect(() => mock.on("get").reply({ an_int32: 1, anInt32: 2 })).toThrow("is the same field");
  },
);
