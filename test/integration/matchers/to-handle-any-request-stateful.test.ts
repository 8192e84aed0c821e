import { createServer } from "node:http";
import { join } from "node:path";
import { Code, ConnectError } from "@connectrpc/connect";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import { MessageType } from "@protobuf-ts/runtime";
import { ServiceType } from "@protobuf-ts/runtime-rpc";
import { loadService } from "grpc-testkit";
import { expect } from "grpc-testkit/vitest";
import { isFound, search } from "../../../bench/library/search.mjs";
import { BUGS } from "../../../bench/library/service.mjs";
import { EchoClient, echoRoutes, echoServer } from "../../support/echo.js";
import { failure } from "../../support/failure.js";
import { EveryService } from "../../support/gen/every_pb.js";
import { EchoService } from "../../support/gen/kit_pb.js";
import { GENERATORS } from "../../support/generators.js";
import { test } from "../../support/notices.js";
import { Shop } from "../../support/shop.js";

const refuse = (code: Code, message = "refused") => {
  throw new ConnectError(message, code);
};
const serveSay = (rpc, say) =>
  rpc.serve((router) => router.rpc(EchoService.method.say, say), { transport: "direct" });
const outcome = (server, options = {}, service: any = EchoService) =>
  failure(() =>
    expect(server).toHandleAnyRequest(service, { methods: ["say"], seed: 1, ...options }),
  );

/** Crashes for a negative id, behind a lookup of a text that nobody could guess. */
const lookup = ({ text, id }) =>
  text === "known-7"
    ? { text: "a".repeat(Math.min(id, 9)) }
    : refuse(Code.NotFound, "no such note");

test("bugs behind the lookups of a stateful service are found, and its sound form raises no alarm", async () => {
  const found = [];
  for (const bug of Object.keys(BUGS)) if (await isFound(bug, 1)) found.push(bug);
  expect(found.length).toBeGreaterThanOrEqual(10);
  expect(await search([], 1)).toMatchObject({ pass: true });
});

test("a failure shows the calls that made its ids, and its seed repeats it", async () => {
  const withoutIds = async () =>
    (await search(["unknownView"], 3)).message.replace(/[\da-f-]{36}/g, "ID");
  const message = await withoutIds();
  expect(message).toMatch(
    /client.getBook\({ bookId: "ID", view: 3 }\)\n[^]*these calls returned.*\n  client.createShelf\(.*\n  client.createBook\({ shelfId: "ID"/,
  );
  expect(await withoutIds()).toBe(message);
});

test("a method that never answers OK is a warning, or with requireOk a failure", async ({
  rpc,
  notices,
}) => {
  const server = await serveSay(rpc, lookup);
  const text =
    'kit.v1.EchoService/Say never answered OK, so the code behind its checks was not tested. 100 of its 100 requests got NOT_FOUND (5) "no such note".';
  expect(await outcome(server)).toBe("passed");
  expect(notices).toEqual([expect.stringContaining(text)]);
  expect(notices[0]).toContain("{ examples: { say: [{ … }] } }");
  expect(await outcome(server, { requireOk: true })).toContain(text);
  expect(await outcome(await serveSay(rpc, () => refuse(Code.FailedPrecondition)))).toBe("passed");
  expect(notices[1]).toContain("got FAILED_PRECONDITION (9)");
});

test("an example must get OK, and a slip in the options is named", async ({ rpc }) => {
  const server = await serveSay(rpc, lookup);
  expect(await outcome(server, { examples: { say: [{ text: "other" }] } })).toContain(
    'An example must get OK, but this one got NOT_FOUND (5) "no such note":\n  client.say({ text: "other" })',
  );
  expect(await outcome(server, { examples: { sya: [] } })).toContain('Did you mean "say"?');
  expect(await outcome(server, { pin: { say: { txet: "a" } } })).toContain(
    "pin.say is no request of Say",
  );
  expect(await outcome(server, { validateResponses: true })).toContain("could never fail");
});

test.for(GENERATORS.filter(({ name }) => !name.includes("ts-proto")))(
  "$name starts from the log, from examples and from pins",
  async ({ service }, { rpc }) => {
    const seen: any[] = [];
    const get = (request) => {
      seen.push(request);
      return lookup({ text: request.text, id: request.anInt32 });
    };
    const serve = () =>
      rpc.serve((router) => router.rpc(EveryService.method.get, get), { transport: "direct" });
    const run = (server, options) =>
      outcome(server, { methods: ["get"], runs: 400, ...options }, service);
    const smallest = 'client.get({ anInt32: -1, text: "known-7" })';
    const used = await serve();
    await used.client(service).get({ text: "known-7" });
    expect(await run(used, {})).toContain(smallest);
    expect(await run(await serve(), { examples: { get: [{ text: "known-7" }] } })).toContain(
      smallest,
    );

    seen.length = 0;
    const pin = { get: { text: "known-7", flag: false, item: { sku: "a" } } };
    expect(await run(await serve(), { pin })).toContain("anInt32: -1");
    expect(new Set(seen.map(({ text, flag, item }) => `${text} ${flag} ${item.sku}`))).toEqual(
      new Set(["known-7 false a"]),
    );
    expect(new Set(seen.map(({ item }) => item.price)).size).toBeGreaterThan(1);
  },
);

test("check is the user's own property, and its failure shrinks", async ({ rpc }) => {
  const server = await serveSay(rpc, ({ id }) => ({ id: id > 100 ? 0 : id }));
  const check = ({ method, requests, responses, code }) => {
    expect([method, code]).toEqual(["Say", 0]);
    expect(responses[0].id).toBe(requests[0].id);
  };
  expect(await outcome(server, { check })).toMatch(
    /failed the check, as for \d+ other requests. The smallest:\n  client.say\({ id: 101 }\)\ncheck threw AssertionError[^]*stateful.test.ts/,
  );
  expect(await outcome(server, { check: async () => false })).toContain("which returned false");
  expect(await outcome(server, { check: () => {} })).toBe("passed");
});

test("validateResponses holds responses to their rules", async ({ rpc }) => {
  const admit = ({ email, age }) =>
    email === "a@a.test" && age >= 18 && age < 130
      ? { email, age: age + 1 }
      : refuse(Code.InvalidArgument);
  const server = await rpc.serve((router) => router.rpc(Shop.method.join, admit as never), {
    transport: "direct",
  });
  const options = { methods: ["join"], pin: { join: { email: "a@a.test" } } };
  expect(await outcome(server, options, Shop)).toBe("passed");
  expect(await outcome(server, { ...options, validateResponses: true }, Shop)).toContain(
    "sent a response that breaks a rule: age",
  );
});

test("fields that only a rule keeps apart are sent together", async ({ rpc, system }) => {
  const folder = await system.tempDir({
    "a.proto": `syntax = "proto3"; import "buf/validate/validate.proto"; service S { rpc Say(M) returns (M); }
      message M { option (buf.validate.message).oneof = {fields: ["a", "b"]}; string a = 1; string b = 2; }`,
  });
  const S: any = loadService(join(folder, "a.proto"), "S");
  const server = await rpc.serve((router) =>
    router.service(S, { say: ({ a, b }) => (a && b ? JSON.parse("") : {}) }),
  );
  expect(await outcome(server, { runs: 10 }, S)).toContain('client.say({ a: "a", b: "a" })');
});

test("protobuf-ts code brings its rules", async ({ rpc }) => {
  const options = { "buf.validate.field": { int32: { gte: 0 } } };
  const Note = new MessageType("kit.v1.Note", [
    { no: 2, name: "id", kind: "scalar", T: 5, options },
  ]);
  const service = new ServiceType("kit.v1.EchoService", [
    { name: "Say", I: Note, O: Note } as never,
  ]);
  expect(await outcome(await serveSay(rpc, () => ({})), {}, service)).toContain(
    "accepted a request that breaks a rule: id",
  );
});

test("a method that ends the session comes last", async ({ rpc, system }) => {
  const folder = await system.tempDir({
    "a.proto": `syntax = "proto3"; service S { rpc Logout(M) returns (M); rpc Say(M) returns (M); } message M { int32 id = 1; }`,
  });
  const S: any = loadService(join(folder, "a.proto"), "S");
  let isLoggedIn = true;
  const server = await rpc.serve((router) =>
    router.service(S, {
      logout: () => ((isLoggedIn = false), {}),
      say: () => (isLoggedIn ? {} : refuse(Code.Unauthenticated)),
    }),
  );
  expect(await outcome(server, { methods: undefined, runs: 20 }, S)).toBe("passed");
});

test("a bidirectional method is skipped on HTTP/1.1, and named", async ({ rpc, notices }) => {
  const app = await rpc.launch(() =>
    createServer(connectNodeAdapter({ routes: echoRoutes })).listen(8080),
  );
  const options = { methods: ["chat", "sum"], runs: 2 };
  expect(await outcome(app, options)).toBe("passed");
  expect(notices.join()).toContain(
    "kit.v1.EchoService/Chat was skipped: it streams in both directions",
  );
  expect(await outcome(app, { methods: ["chat"] })).toContain("was skipped");
});

test("a grpc-js handler that answers with a bare text shows its line", async ({ rpc }) => {
  const server = await rpc.serve(echoServer({ say: (_, done) => done("text") }));
  expect(await outcome(server, { runs: 3 }, EchoClient)).toMatch(
    /The handler sent that status at .*stateful.test.ts:\d+/,
  );
});
