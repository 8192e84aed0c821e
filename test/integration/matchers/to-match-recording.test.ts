import { readFileSync, writeFileSync } from "node:fs";
import { Code, ConnectError } from "@connectrpc/connect";
import { expect } from "grpc-testkit/vitest";
import { Desk, deskRoutes, routesOf, useDesk } from "../../support/desk.js";
import { collect, echoRoutes, echoServer, signal } from "../../support/echo.js";
import { failure } from "../../support/failure.js";
import { EchoService } from "../../support/gen/kit_pb.js";
import { session, test } from "../../support/replaying.js";

test("it shows what a provider has changed", async ({ rpc, file }) => {
  const upstream = await rpc.serve(echoRoutes);
  await session(EchoService, { file, upstream }, async (mock) => {
    await mock.client(EchoService).say({ text: "a", id: 1 });
    await collect(mock.client(EchoService).count({ id: 1 }));
  });
  const changed = await rpc.mock(EchoService);
  changed.on("say").reply({ text: "b", id: 1 });
  changed.on("count").stream(() => {
    throw new ConnectError("gone", Code.NotFound);
  });
  const message = await failure(() => expect(changed).toMatchRecording(file));
  expect(message).toContain('- response.text: "a"\n  + response.text: "b"');
  expect(message).toContain('! status: OK (0) was recorded, but it is NOT_FOUND (5) "gone"');
  changed.on("count").stream([{ id: 1 }]);
  await expect(changed).toMatchRecording(file, { ignore: ["text"] });
  expect(await failure(() => expect(upstream).not.toMatchRecording(file))).toContain(
    "Expected: not the answers",
  );

  await expect(await rpc.serve(echoServer())).toMatchRecording(file);
  const other = await rpc.serve(echoServer({ say: (_, done) => done(null, { text: "a", id: 2 }) }));
  expect(await failure(() => expect(other).toMatchRecording(file))).toContain("+ response.id: 2");
});

test("a recording that could prove nothing fails under not too", async ({ rpc, file }) => {
  const server = await rpc.serve(echoRoutes);
  expect(await failure(() => expect(server).not.toMatchRecording(file))).toContain("ENOENT");
  writeFileSync(file, '{ "version": 1, "calls": [] }');
  expect(await failure(() => expect(server).not.toMatchRecording(file))).toContain("has no calls");
  expect(await failure(() => expect(server.url).not.toMatchRecording(file))).toContain(
    "must be a gRPC server",
  );
});

test("a server that is down neither keeps a recording nor breaks it", async ({ rpc, file }) => {
  const server = await rpc.serve(echoRoutes);
  const write = (status: unknown) =>
    writeFileSync(
      file,
      JSON.stringify({
        version: 1,
        calls: [{ method: "kit.v1.EchoService/Say", messages: [{ request: {} }], status }],
      }),
    );
  await server.stop();
  for (const assertion of [expect(server), expect(server).not]) {
    write({ code: "UNAVAILABLE", message: "<redacted>" });
    expect(await failure(() => assertion.toMatchRecording(file))).toContain(
      "! status: the server gave none",
    );
    write("cancelled");
    expect(await failure(() => assertion.toMatchRecording(file))).toContain("would prove nothing");
  }
});

const DESK_OPTIONS = { values: { password: "open sesame" }, ignore: ["id"] };

test("a login, the provider's own ids and a watch pass against a fresh provider", async ({
  rpc,
  file,
}) => {
  await session(Desk, { file, upstream: await rpc.serve(deskRoutes()) }, useDesk);
  const check = async (changes: object, options: object = DESK_OPTIONS) =>
    failure(async () =>
      expect(await rpc.serve(deskRoutes(changes))).toMatchRecording(file, options),
    );

  expect(await check({})).toBe("passed");
  const withoutPassword = await check({}, { ignore: ["id"] });
  expect(withoutPassword).toContain(
    'The field "password" is <redacted:1> in the recording. Give its real value in "values".',
  );
  expect(withoutPassword).toContain(
    'The header "authorization" needs <redacted:2>, which calls[0] did not return.',
  );
  expect(await check({}, { values: { pasword: "a" } })).toContain('Did you mean "password"?');
  expect(await check({ login: () => ({}) })).toContain("! response.token: is empty");
  expect(await check({ get: () => ({ note: "first" }) })).toContain('+ response.note: "first"');
  const failingWatch = {
    async *watch() {
      yield { note: "watching" };
      throw new ConnectError("lost", Code.Internal);
    },
  };
  expect(await check(failingWatch)).toContain('but it ends with INTERNAL (13) "lost"');
});

test("a stream that was recorded as cancelled must not fail", async ({ rpc, file }) => {
  const serve = (rest: () => Promise<unknown>) =>
    rpc.serve(
      routesOf({
        async *watch() {
          yield {};
          await rest();
        },
      }),
    );
  const upstream = await serve(() => new Promise(() => {}));
  await session(Desk, { file, upstream }, (mock) =>
    mock.client(Desk).watch({})[Symbol.asyncIterator]().next(),
  );
  await expect(upstream).toMatchRecording(file);
  const broken = await serve(() => Promise.reject(new Error("bug")));
  expect(await failure(() => expect(broken).toMatchRecording(file))).toContain(
    "! status: the call was still open when it was recorded, but it ends with INTERNAL (13)",
  );
});

test("a call that waits for a stream's answer overlaps that stream", async ({ rpc, file }) => {
  const hub = () => {
    const [asked, answered] = [signal<object>(), signal<object>()];
    return routesOf({
      get: (form) => (asked.resolve(form), answered),
      async *chat(forms) {
        const reader = forms[Symbol.asyncIterator]();
        yield (await reader.next()).value;
        yield await asked;
        answered.resolve((await reader.next()).value);
      },
    });
  };
  const work = async (mock, own) => {
    const agent = own.open((forms) => mock.client(Desk).chat(forms));
    agent.send({ note: "hello" });
    await agent.next();
    const answer = mock.client(Desk).get({ note: "question" });
    await agent.next();
    agent.send({ token: `secret-${Math.random()}` });
    expect((await answer).token).toMatch(/^secret-/);
  };
  await session(Desk, { file, upstream: await rpc.serve(hub()) }, work);
  expect(JSON.parse(readFileSync(file, "utf8")).firstSeenIn).toEqual({ "<redacted:1>": "request" });
  await session(Desk, { file }, work);
  await expect(await rpc.serve(hub())).toMatchRecording(file, { values: { token: "given" } });
});

test("trailers and a status message count, unless they vary or are ignored", async ({
  rpc,
  file,
}) => {
  const serve = (message: string, trailers: Record<string, string>) =>
    rpc.serve(
      routesOf({
        get() {
          throw new ConnectError(message, Code.Aborted, trailers);
        },
      }),
    );
  const varying = (text: string) => ({
    "x-request-id": text,
    "x-duration-ms": text,
    "x-session": text,
  });
  await session(
    Desk,
    { file, upstream: await serve("at 1", { ...varying("1"), "x-reason": "busy" }) },
    (mock) =>
      mock
        .client(Desk)
        .get({})
        .catch(() => {}),
  );
  const check = async (message, trailers, ignore?: string[]) =>
    failure(async () => expect(await serve(message, trailers)).toMatchRecording(file, { ignore }));
  expect(await check("at 1", { ...varying("2"), "x-reason": "busy" })).toBe("passed");
  expect(await check("at 1", {})).toContain("! trailer x-reason: is missing");
  expect(await check("at 1", { "x-reason": "full" })).toContain('+ trailer x-reason: "full"');
  expect(await check("at 2", { "x-reason": "busy" })).toContain('but it is ABORTED (10) "at 2"');
  expect(await check("at 2", {}, ["status.message", "x-reason"])).toBe("passed");
});

test("headers go only where the recording had a token that worked", async ({ rpc, file }) => {
  const upstream = await rpc.serve(
    routesOf({
      get(_, { requestHeader }) {
        const token = requestHeader.get("authorization");
        if (token === "Bearer hunter2") return {};
        throw new ConnectError(token ? "bad token" : "no token", Code.Unauthenticated);
      },
    }),
  );
  await session(Desk, { file, upstream }, async (mock) => {
    for (const authorization of [undefined, "Bearer a-guess", "Bearer hunter2"])
      await mock
        .client(Desk)
        .get({}, { headers: { authorization } })
        .catch(() => {});
  });
  await expect(upstream).toMatchRecording(file, { headers: { authorization: "Bearer hunter2" } });
  expect(await failure(() => expect(upstream).toMatchRecording(file))).toContain(
    'The header "authorization" is <redacted:2> in the recording. Give its real value in "headers".',
  );
});
