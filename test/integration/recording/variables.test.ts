import * as grpc from "@grpc/grpc-js";
import { expect } from "grpc-testkit/vitest";
import { describe } from "vitest";
import { Desk, deskRoutes, logIn, routesOf, useDesk, useDeskWith } from "../../support/desk.js";
import { collect, EchoClient, signal } from "../../support/echo.js";
import { failure } from "../../support/failure.js";
import { EveryService } from "../../support/gen/every_pb.js";
import { EchoService } from "../../support/gen/kit_pb.js";
import { GENERATORS } from "../../support/generators.js";
import { session, storedCalls, test } from "../../support/replaying.js";
import { TRANSPORTS } from "../../support/transports.js";

test("a password may be any but none, and a token must come back as it was given", async ({
  rpc,
  file,
}) => {
  await session(Desk, { file, upstream: await rpc.serve(deskRoutes()) }, useDesk);
  expect(storedCalls(file)[0].messages).toEqual([
    { request: { password: "<redacted:1>" } },
    { response: { token: "<redacted:2>" } },
  ]);
  const replay = (work, options = {}) => failure(() => session(Desk, { file, ...options }, work));
  expect(await replay((mock) => useDeskWith(mock, "a stand-in"))).toBe("passed");
  expect(await replay((mock) => useDeskWith(mock, ""))).toContain(
    "! password: is empty, but the recording has <redacted:1> here",
  );

  const create = (headers) => (mock) => mock.client(Desk).create({ note: "first" }, { headers });
  const strict = { matchMetadata: ["Authorization"] };
  expect(await replay(create({}))).toBe("passed");
  expect(await replay(useDesk, strict)).toBe("passed");
  expect(await replay(create({}), strict)).toContain("! metadata authorization: is missing");
  expect(await replay(create({ authorization: "Bearer made-up" }), strict)).toContain(
    "! metadata authorization: has another value (masked)",
  );
});

test("a right and a wrong password each get their own answer", async ({ rpc, file }) => {
  const tryAll = (passwords) => async (mock) => {
    const results: unknown[] = [];
    for (const password of passwords)
      results.push(
        await logIn(mock, password).then(
          () => "in",
          (error) => error.rawMessage,
        ),
      );
    return results;
  };
  const upstream = await rpc.serve(deskRoutes());
  await session(Desk, { file, upstream }, tryAll(["open sesame", "a guess", "open sesame"]));
  expect(await session(Desk, { file }, tryAll(["a", "a", "b"]))).toEqual([
    "in",
    "in",
    "wrong password",
  ]);
  await expect(upstream).toMatchRecording(file, { values: { password: "open sesame" } });
});

test("the text around a placeholder counts, in bytes too", async ({ rpc, file }) => {
  const upstream = await rpc.serve(routesOf({ login: () => ({}), get: (form) => form }));
  const ask = (password, key) => async (mock) => {
    await mock.client(Desk).login({ password });
    return Buffer.from((await mock.client(Desk).get({ key: Buffer.from(key) })).key).toString();
  };
  await session(Desk, { file, upstream }, ask("postgres", "/db/postgres/1"));
  expect(storedCalls(file)[1].messages[0]).toEqual({
    request: { key: { $text: "/db/<redacted:1>/1" } },
  });
  expect(await session(Desk, { file }, ask("postgres", "/db/postgres/1"))).toBe("/db/postgres/1");
  for (const key of ["/db/postgres/2", "/db/mysql/1"])
    expect(await failure(() => session(Desk, { file }, ask("postgres", key)))).toContain(
      "No recorded call",
    );
});

test("a word that a response mentions is still the client's own password", async ({
  rpc,
  file,
}) => {
  const upstream = await rpc.serve(
    routesOf({ get: () => ({ note: "postgres" }), login: () => ({}) }),
  );
  const ask = async (mock) => {
    await mock.client(Desk).get({});
    await mock.client(Desk).login({ password: "postgres" });
  };
  await session(Desk, { file, upstream }, ask);
  expect(await failure(() => session(Desk, { file }, ask))).toBe("passed");
});

test("a placeholder may come back URL-encoded", async ({ rpc, file }) => {
  const upstream = await rpc.serve(
    routesOf({ login: () => ({ token: "abcdef123" }), get: () => ({}) }),
  );
  const ask = async (mock) => {
    const { token } = await mock.client(Desk).login({});
    await mock.client(Desk).get({ note: `/a?t=${encodeURIComponent(token)}` });
  };
  await session(Desk, { file, upstream }, ask);
  expect(await failure(() => session(Desk, { file }, ask))).toBe("passed");
});

test("a secret that a stream sends after another call returned it is the server's", async ({
  rpc,
  file,
}) => {
  const upstream = await rpc.serve(
    routesOf({
      login: () => ({ token: "abcdef123" }),
      async *chat(forms) {
        for await (const _ of forms) yield {};
      },
    }),
  );
  const ask = (forged?: string) => async (mock, own) => {
    const chat = own.open((forms) => mock.client(Desk).chat(forms));
    chat.send({});
    await chat.next();
    const { token } = await mock.client(Desk).login({});
    chat.send({ token: forged ?? token });
    await chat.next();
  };
  await session(Desk, { file, upstream }, ask());
  await session(Desk, { file }, ask());
  expect(await failure(() => session(Desk, { file }, ask("forged")))).toContain(
    "must be <redacted:1>",
  );
});

describe.each(GENERATORS)("$name", ({ service }) => {
  const routes = () => {
    let polls = 0;
    return (router) =>
      router.service(EveryService, {
        get: ({ text, far }, { requestHeader }) => ({
          text: text === "poll" ? `poll ${++polls}` : (requestHeader.get("x-tenant") ?? ""),
          far: text === "first page" ? "cursor-1234" : "",
          tags: far ? [far] : [],
        }),
      });
  };
  const get = (mock, request, headers = {}) => mock.client(EveryService).get(request, { headers });

  test("a page token must come back", async ({ rpc, file }) => {
    const options = { file, redact: ["far"] };
    const page = (token?: string) => async (mock) => {
      const { far } = await get(mock, { text: "first page" });
      return (await get(mock, { far: token ?? far })).tags;
    };
    await session(service, { ...options, upstream: await rpc.serve(routes()) }, page());
    expect(await session(service, options, page())).toEqual(["<redacted:1>"]);
    expect(await failure(() => session(service, options, page("wrong")))).toContain(
      "! far: must be <redacted:1>, as an earlier response returned it",
    );
    expect(await failure(() => session(service, options, page("")))).toContain("! far: is empty");
  });

  test("each tenant gets its own answer, and matchMetadata refuses a third", async ({
    rpc,
    file,
  }) => {
    const ask =
      (...tenants: string[]) =>
      async (mock) => {
        const answers: string[] = [];
        for (const tenant of tenants)
          answers.push(
            (await get(mock, {}, { "x-tenant": tenant, "x-nonce": `${Math.random()}` })).text,
          );
        return answers;
      };
    await session(service, { file, upstream: await rpc.serve(routes()) }, ask("a", "b"));
    expect(await session(service, { file }, ask("b", "a"))).toEqual(["b", "a"]);
    expect(await session(service, { file, repeat: true }, ask("a", "a", "b"))).toEqual([
      "a",
      "a",
      "b",
    ]);
    expect(
      await failure(() => session(service, { file, matchMetadata: ["x-tenant"] }, ask("c"))),
    ).toContain('- metadata x-tenant: "a"\n  + metadata x-tenant: "c"');
  });

  test("repeat answers with the last of equal calls", async ({ rpc, file }) => {
    const poll = (count: number) => async (mock) => {
      const answers: string[] = [];
      while (answers.length < count) answers.push((await get(mock, { text: "poll" })).text);
      return answers.join();
    };
    await session(service, { file, upstream: await rpc.serve(routes()) }, poll(2));
    expect(await session(service, { file, repeat: true }, poll(4))).toBe(
      "poll 1,poll 2,poll 2,poll 2",
    );
    expect(await failure(() => session(service, { file }, poll(3)))).toContain("set repeat: true");
  });

  test("a response repeats this run's ignored id", async ({ rpc, file }) => {
    const options = { file, ignore: ["far"] };
    const ask = (far: string) => async (mock) => (await get(mock, { far })).tags;
    const upstream = await rpc.serve(routes());
    await session(service, { ...options, upstream }, ask("req-1111"));
    expect(storedCalls(file)[0].messages[0]).toEqual({ request: { far: "req-1111" } });
    expect(await session(service, options, ask("req-2222"))).toEqual(["req-2222"]);
    await session(service, { ...options, upstream }, ask("yes"));
    expect(await session(service, options, ask("no"))).toEqual(["yes"]);
  });

  test('record: "new" adds only what the file lacks', async ({ rpc, file }) => {
    const upstream = await rpc.serve(routes());
    const ask =
      (...texts: string[]) =>
      (mock) =>
        Promise.all(texts.map((text) => get(mock, { text })));
    await session(service, { file, upstream, record: "new" }, ask("a"));
    await session(service, { file, upstream, record: "new" }, ask("a", "b"));
    expect(upstream.calls.map(({ requests }) => requests[0].text)).toEqual(["a", "b"]);
    await session(service, { file, checks: { unusedStubs: true } }, ask("b", "a"));
  });

  test("values and allowExtraFields hold a provider to the recording", async ({ rpc, file }) => {
    const provider = (extra = {}) =>
      rpc.serve((router) =>
        router.rpc(EveryService.method.get, ({ text }) => ({ flag: text === "hunter2", ...extra })),
      );
    await session(service, { file, upstream: await provider(), redact: ["text"] }, (mock) =>
      get(mock, { text: "hunter2" }),
    );
    const check = async (options, extra?) =>
      failure(async () =>
        expect(await provider(extra)).toMatchRecording(file, { services: [service], ...options }),
      );
    const values = { text: "hunter2" };
    expect(await check({})).toContain(
      'The field "text" is <redacted:1> in the recording. Give its real value in "values".',
    );
    expect(await check({ values })).toBe("passed");
    expect(await check({ values }, { far: "new" })).toContain('+ response.far: "new"');
    expect(await check({ values, allowExtraFields: true }, { far: "new" })).toBe("passed");
    expect(await check({ values, allowExtraFields: true }, { flag: false })).toContain(
      "- response.flag: true",
    );
  });

  test("a stream's message waits for the call that caused it", async ({ rpc, clock, file }) => {
    const put = signal();
    const upstream = await rpc.serve((router) =>
      router.service(EveryService, {
        get: () => (put.resolve(), {}),
        async *watch() {
          yield { text: "watching" };
          await put;
          yield { text: "event" };
        },
      }),
    );
    const ask = async (mock) => {
      const seen: string[] = [];
      const watching = (async () => {
        for await (const { text } of mock.client(EveryService).watch({})) seen.push(text);
      })();
      await clock.idle();
      seen.push("put");
      await get(mock, {});
      await watching;
      return seen;
    };
    await session(service, { file, upstream }, ask);
    expect(await session(service, { file }, ask)).toEqual(["watching", "put", "event"]);
  });
});

test('record: "new" logs in again to add a call that needs the token', async ({
  rpc,
  file,
  notices,
}) => {
  await session(Desk, { file, upstream: await rpc.serve(deskRoutes()) }, useDesk);
  const upstream = await rpc.serve(deskRoutes());
  const more = (password?: string) => async (mock) =>
    (await logIn(mock, password)).create({ note: "more" });

  expect(
    await failure(() => session(Desk, { file, upstream, record: "new" }, more("a stand-in"))),
  ).toContain(
    'that call was sent to the upstream, which answered UNAUTHENTICATED (16) "wrong password"',
  );
  await session(Desk, { file, upstream, record: "new" }, more());
  expect(storedCalls(file)).toHaveLength(6);
  expect(storedCalls(file)[5].metadata).toEqual({ authorization: "Bearer <redacted:2>" });
  expect(notices.at(-1)).toContain("recorded 1 call");
  await session(Desk, { file, matchMetadata: ["authorization"] }, more());
});

test("a watch that misses its put says which call it waited for", async ({ rpc, clock, file }) => {
  await session(Desk, { file, upstream: await rpc.serve(deskRoutes()) }, useDesk);
  expect(storedCalls(file)[2].messages.slice(1, 3)).toEqual([
    { response: { note: "watching" } },
    { after: "Put-1" },
  ]);
  clock.skipWaits();
  const watchOnly = async (mock) =>
    expect((await logIn(mock)).watch({}, { timeoutMs: 1000 })).toReceiveStream(
      [{ note: "watching" }],
      {
        code: "DEADLINE_EXCEEDED",
      },
    );
  expect(await failure(() => session(Desk, { file }, watchOnly))).toMatch(
    /Desk\/Watch, calls\[2\], waited for a call that never came:\n {2}calls\[3\]: Desk\/Put \{ note: "second"/,
  );
});

test.for(TRANSPORTS)(
  "a stream's headers come before its first request, on %s",
  async (transport, { rpc, file }) => {
    const source = new grpc.Server();
    source.addService(EchoClient.service, {
      chat(call) {
        const headers = new grpc.Metadata();
        headers.set("x-ready", "yes");
        call.sendMetadata(headers);
        call.on("data", (note) => call.write(note)).on("end", () => call.end());
      },
    });
    const upstream = await rpc.serve(source);
    const ask = async (mock) => {
      const ready = signal<string>();
      async function* notes() {
        yield { text: await ready };
      }
      const onHeader = (headers) => ready.resolve(headers.get("x-ready"));
      expect(await collect(mock.client(EchoService).chat(notes(), { onHeader }))).toMatchObject([
        { text: "yes" },
      ]);
    };
    await session(EchoService, { file, upstream, transport }, ask);
    expect(storedCalls(file)[0].messages[0]).toEqual({ headers: true });
    await session(EchoService, { file, transport }, ask);
    await expect(upstream).toMatchRecording(file);
  },
);
