import { expect, test } from "grpc-testkit/vitest";
import { echoRoutes } from "../../support/echo.js";
import { failure } from "../../support/failure.js";
import { EchoService } from "../../support/gen/kit_pb.js";

test("a difference deep in a long text or in bytes is shown where it is", async () => {
  const text = (middle: string) => "a".repeat(600) + middle + "b".repeat(200);
  expect(
    await failure(() => expect({ text: text("X") }).toMatchProto({ text: text("Y") })),
  ).toMatch(
    /- text, at character 600: …"a{12}Yb+"… \(801 in all\)\n {2}\+ text, at character 600: …"a{12}Xb+"…/,
  );
  const data = (last: number) => Uint8Array.of(...new Uint8Array(40), last);
  expect(await failure(() => expect({ data: data(1) }).toMatchProto({ data: data(2) }))).toMatch(
    /- data, at byte 40: …bytes\(0{24}02\) \(41 in all\)\n {2}\+ data, at byte 40: …bytes\(0{24}01\)/,
  );
});

test("long lists of different lengths show their lengths", async () => {
  const ids = (length: number) => ({ ids: Array.from({ length }, () => 1) });
  expect(await failure(() => expect(ids(30)).toMatchProto(ids(31)))).toMatch(
    /\(31 items\)\n.*\(30 items\)/,
  );
});

test("a value past the limit of depth is refused by name", () => {
  let deep = {};
  for (let level = 0; level < 5000; level++) deep = { deep };
  expect(() => expect(deep).toMatchProto(deep)).toThrow("more than 500 levels deep");
  expect(() => expect(deep).not.toEqualProto(deep)).toThrow("more than 500 levels deep");
});

test("with no schema, what could be a default or an enum's name is left undecided", () => {
  for (const [received, partial] of [
    [{ name: "a" }, { age: 0 }],
    [{ role: 1 }, { role: "ADMIN" }],
    [{ role: "ADMIN" }, { role: 1 }],
    [{ age: 0 }, { age: undefined }],
    [{ big: "9007199254740993" }, { big: 2 ** 53 }],
  ]) {
    expect(() => expect(received).toMatchProto(partial)).toThrow("It differs");
    expect(() => expect(received).not.toMatchProto(partial)).toThrow("It differs");
  }
  expect({ count: 1700000000 }).not.toMatchProto({ count: 1700000060 });
  expect({ at: { seconds: "5", nanos: 0 }, limit: { value: 1 } }).toEqualProto({
    at: new Date(5000),
    limit: 1,
  });
  expect({ tags: ["a"] }).not.toMatchProto({ tags: new Set(["b"]) });
});

test("a logged call is not taken for its request", async ({ rpc }) => {
  const server = await rpc.serve(echoRoutes);
  await server.client(EchoService).say({ text: "a" });
  const call: object = server.calls[0];
  expect(() => expect(call).not.toMatchProto({ text: "a" })).toThrow(
    'a logged call, which has no "text"',
  );
  expect(call).toMatchProto({ method: "Say" });
});
