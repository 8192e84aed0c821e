import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { create, fromJson, toBinary, toJson, createRegistry } from "@bufbuild/protobuf";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import fc from "fast-check";
import { loadService } from "grpc-testkit";
import { expect } from "grpc-testkit/vitest";
import { describe } from "vitest";
import { arbitraryJson } from "../../support/arbitrary-json.js";
import { makeCertificates } from "../../support/certificates.js";
import { EchoClient, echoRoutes, echoServer, signal } from "../../support/echo.js";
import { failure } from "../../support/failure.js";
import { EverySchema, EveryService } from "../../support/gen/every_pb.js";
import { EchoService, NoteSchema } from "../../support/gen/kit_pb.js";
import { GENERATORS } from "../../support/generators.js";
import { googleService } from "../../support/google.js";
import { everythingIn, session, storedCalls, test } from "../../support/replaying.js";
import { callInBytes } from "../../support/wire-peer.js";

describe.each(GENERATORS)("$name", ({ service }) => {
  test("any message comes back from a recording as it was", async ({ rpc, file }) => {
    const upstream = await rpc.serve((router) =>
      router.rpc(EveryService.method.get, (message) => message),
    );
    const registry = createRegistry(EverySchema.file, ...EverySchema.file.dependencies);
    const messages = fc
      .sample(arbitraryJson(EverySchema), { seed: 1, numRuns: 40 })
      .map((json) => fromJson(EverySchema, json, { registry }));
    const ask = async (server) => {
      const answers: unknown[] = [];
      for (const message of messages)
        answers.push(
          toJson(EverySchema, await server.client(EveryService).get(message), { registry }),
        );
      return answers;
    };
    const live = await ask(upstream);
    expect(await session(service, { file, upstream }, ask)).toEqual(live);
    expect(await session(service, { file }, ask)).toEqual(live);
    // protobuf-es reads the file as proto3 JSON.
    if (service === EveryService)
      for (const [index, call] of storedCalls(file).entries())
        expect(
          toBinary(EverySchema, fromJson(EverySchema, call.messages[0].request, { registry })),
        ).toHaveLength(toBinary(EverySchema, messages[index]).length);
  });
});

const calls = fc.array(
  fc.record({
    method: fc.constantFrom("say", "count", "sum", "chat"),
    notes: fc.array(
      fc.record({ id: fc.nat(3), text: fc.constantFrom("", "a", "missing", "abort") }),
      { maxLength: 3 },
    ),
    headers: fc.constantFrom({}, { "x-in": "1", "x-in-bin": "AQI" }),
  }),
  { minLength: 1, maxLength: 4 },
);

async function see(echo, { method, notes, headers }) {
  const seen: any = { messages: [], metadata: [] };
  const keep = (metadata: Headers) =>
    seen.metadata.push(...[...metadata].filter(([name]) => name.startsWith("x-")));
  try {
    const result = echo[method](/sum|chat/.test(method) ? notes : (notes[0] ?? {}), {
      headers,
      onHeader: keep,
      onTrailer: keep,
    });
    for await (const message of result.then ? [result] : result) seen.messages.push(message);
  } catch (error: any) {
    keep(error.metadata);
    seen.status = [error.code, error.rawMessage];
  }
  return seen;
}

test.for([
  ["memory", EchoService, echoRoutes],
  ["direct", EchoService, echoRoutes],
  ["memory", EchoClient, echoServer()],
] as const)(
  "a caller sees the same live, while recording and on replay (%#)",
  async ([transport, service, source], { rpc, file }) => {
    const upstream = await rpc.serve(source as never);
    await fc.assert(
      fc.asyncProperty(calls, async (planned) => {
        const ask = async (server) => {
          const seen: unknown[] = [];
          for (const call of planned) seen.push(await see(server.client(service), call));
          return seen;
        };
        const live = await ask(upstream);
        expect(await session(service, { file, upstream, transport }, ask)).toEqual(live);
        expect(
          await session(service, { file, transport, checks: { unusedStubs: true } }, ask),
        ).toEqual(live);
        await expect(upstream).toMatchRecording(file);
      }),
      {
        seed: Number(process.env.PROPERTY_SEED ?? 1),
        numRuns: Number(process.env.PROPERTY_RUNS ?? 25),
      },
    );
  },
);

test("a miss shows the nearest call, and each recorded call answers once", async ({
  rpc,
  file,
}) => {
  const upstream = await rpc.serve(echoRoutes);
  const say =
    (...notes: object[]) =>
    async (mock) => {
      for (const note of notes)
        await mock
          .client(EchoService)
          .say(note)
          .catch(() => {});
    };
  await session(EchoService, { file, upstream }, say({ text: "a", id: 1 }));
  const bytes = readFileSync(file);
  await session(EchoService, { file, upstream }, say({ text: "a", id: 1 }));
  expect(readFileSync(file)).toEqual(bytes);

  const after = (options: object, ...notes: object[]) =>
    failure(() => session(EchoService, { file, ...options }, say(...notes)));
  expect(await after({}, { text: "b", id: 1 })).toContain(
    'The nearest, calls[0], differs (- recorded, + call):\n  - text: "a"\n  + text: "b"',
  );
  expect(await after({}, { text: "a", id: 1 }, { text: "a", id: 1 })).toContain(
    "fits but was used up",
  );
  expect(await after({ ignore: ["id"] }, { text: "a", id: 2 })).toBe("passed");
  expect(await after({ checks: { unusedStubs: true } })).toContain(
    "1 recorded call was never used",
  );
  expect(await after({ file: `${file}.gone` })).toMatch(
    /GRPC_TESTKIT_RECORD=missing npx vitest run \S*replay.test.ts/,
  );
  expect(await after({ redact: ["note.txet"] })).toContain(
    'No request or response has the field "note.txet"',
  );
});

test("streams that begin alike find their own recordings", async ({ rpc, file }) => {
  const sums = (order: number[]) => (mock) =>
    Promise.all(order.map((id) => mock.client(EchoService).sum([{ id: 1 }, { id }])));
  await session(EchoService, { file, upstream: await rpc.serve(echoRoutes) }, sums([10, 20, 30]));
  expect(await session(EchoService, { file }, sums([30, 10, 20]))).toMatchObject([
    { id: 31 },
    { id: 11 },
    { id: 21 },
  ]);
});

test("an answer waits for its request, and a cancelled stream stays open", async ({
  rpc,
  clock,
  file,
}) => {
  const upstream = await rpc.serve(echoRoutes);
  const talk = async (mock, own) => {
    const chat = own.open((requests) => mock.client(EchoService).chat(requests));
    for (const [index, text] of ["a", "b"].entries()) {
      chat.send({ text });
      await chat.next();
      await clock.idle();
      expect(chat.received).toHaveLength(index + 1);
    }
    chat.cancel();
    await expect(chat).toHaveGrpcCode("CANCELLED");
  };
  await session(EchoService, { file, upstream }, talk);
  await expect(upstream.calls[0]).toHaveGrpcCode("CANCELLED");
  expect(storedCalls(file)[0].status).toBe("cancelled");
  await session(EchoService, { file }, talk);
  await expect(upstream).toMatchRecording(file);
});

test("no secret is written in any form", async ({ rpc, system, file }) => {
  const folder = await system.tempDir({
    "a.proto": `syntax = "proto3"; service Desk { rpc Ask(M) returns (M); }
      message M { string password = 1; string pin = 2 [debug_redact = true]; bytes blob = 3; string note = 4; repeated M items = 5; string cursor = 6; }`,
  });
  const Desk = loadService(join(folder, "a.proto"), "Desk");
  const upstream = await rpc.mock(Desk);
  upstream.on("ask", { note: "fail" }).fail("ABORTED", "bad hunter2-a");
  upstream.on("ask", { note: "" }).reply(
    {
      note: "is hunter2-c",
      blob: Buffer.from("x hunter2-b"),
      items: [{ cursor: "hunter2-d" }, {}],
    },
    { trailers: { "x-echo": "hunter2-a" } },
  );
  const ask = (word: string) => async (mock) => {
    const desk = mock.client(Desk, {
      headers: { authorization: `Bearer ${word}-c`, traceparent: `${word}-t` },
    });
    await expect(desk.ask({ note: "fail" })).toHaveGrpcCode("ABORTED");
    return desk.ask({ password: `${word}-a`, pin: `${word}-b` });
  };
  const redact = ["items.*.cursor"];
  await session(Desk, { file, upstream, redact }, ask("hunter2"));
  expect(everythingIn(file)).not.toContain("hunter2");
  expect(await session(Desk, { file, redact }, ask("another"))).toMatchProto({
    note: "is another-c",
    items: [{ cursor: "<redacted:4>" }, { cursor: "" }],
  });
  await session(Desk, { file, upstream, keep: ["password"] }, ask("hunter2"));
  expect(storedCalls(file)[1].messages[0].request).toEqual({
    password: "hunter2-a",
    pin: "<redacted:2>",
  });
});

test("fields that the schema lacks pass both ways", async ({ rpc, file }) => {
  const upstream = await rpc.serve(echoRoutes);
  const request = Uint8Array.of(...toBinary(NoteSchema, create(NoteSchema, { id: 1 })), 0x98, 6, 1);
  for (const options of [{ file, upstream }, { file }])
    expect(
      await session(EchoService, options, (mock) =>
        callInBytes(mock.url, "/kit.v1.EchoService/Say", request),
      ),
    ).toEqual(request);
});

test("an upstream that is down leaves the file alone, and its own UNAVAILABLE is recorded", async ({
  rpc,
  file,
}) => {
  const upstream = await rpc.mock(EchoService);
  upstream
    .on("say")
    .fail("UNAVAILABLE", "busy", { details: [{ desc: NoteSchema, value: { id: 7 } }] });
  const ask = (mock) => expect(mock.client(EchoService).say({})).toHaveGrpcCode("UNAVAILABLE");
  await upstream.stop();
  expect(await failure(() => session(EchoService, { file, upstream }, ask))).toContain(
    "was not written: the upstream",
  );
  expect(existsSync(file)).toBe(false);
  await upstream.start();
  await session(EchoService, { file, upstream: upstream.address }, ask);
  await session(EchoService, { file }, (mock) =>
    expect(mock.client(EchoService).say({})).toHaveGrpcDetail(NoteSchema, { id: 7 }),
  );
});

test("an upstream that never accepts is not recorded as a call that hangs", async ({
  rpc,
  network,
  clock,
  file,
}) => {
  clock.skipWaits();
  const { address } = await rpc.serve(echoRoutes, { transport: "memory" });
  network.partition(address);
  const ask = (mock) =>
    expect(mock.client(EchoService).say({}, { timeoutMs: 200 })).toHaveGrpcCode(
      "DEADLINE_EXCEEDED",
    );
  expect(await failure(() => session(EchoService, { file, upstream: address }, ask))).toContain(
    "no call reached the upstream",
  );
  expect(existsSync(file)).toBe(false);
});

test("passThrough hands on a call with its deadline", async ({ rpc, clock }) => {
  clock.skipWaits();
  const aborted = signal<number>();
  const upstream = await rpc.serve((router) =>
    router.rpc(EchoService.method.say, (note, context) => {
      if (note.id) return note;
      context.signal.addEventListener("abort", () => aborted.resolve(Number(context.timeoutMs())));
      return new Promise(() => {});
    }),
  );
  const mock = await rpc.mock(EchoService, { upstream });
  mock.on("say").passThrough();
  mock.on("say", { id: 2 }).fail("ABORTED");
  expect(await mock.client(EchoService).say({ id: 1 })).toEqualProto({ id: 1 });
  await expect(mock.client(EchoService).say({ id: 2 })).toHaveGrpcCode("ABORTED");
  await expect(mock.client(EchoService).say({}, { timeoutMs: 500 })).toHaveGrpcCode(
    "DEADLINE_EXCEEDED",
  );
  expect(await aborted).toBeLessThan(500);
  const alone = await rpc.mock(EchoService);
  expect(() => alone.on("say").passThrough()).toThrow('the option "upstream"');
});

test("an upstream may have TLS, or speak only the Connect protocol", async ({
  rpc,
  system,
  file,
}) => {
  const { server: tls } = makeCertificates(await system.tempDir());
  const upstreams = [
    await rpc.serve(echoRoutes, { tls }),
    await rpc.launch(() => createServer(connectNodeAdapter({ routes: echoRoutes })).listen(8080)),
  ];
  const work = async (mock) => {
    const echo = mock.client(EchoService);
    expect(await echo.say({ text: "a" })).toEqualProto({ text: "a" });
    await expect(echo.say({ text: "missing" })).toHaveGrpcCode("NOT_FOUND", "nothing here ☃");
    await expect(echo.count({ id: 1, text: "abort" })).toReceiveStream([{ id: 1 }], {
      code: "ABORTED",
    });
  };
  for (const upstream of upstreams) {
    await session(EchoService, { file, upstream }, work);
    await session(EchoService, { file }, work);
    await expect(upstream).toMatchRecording(file);
  }
});

test("google-protobuf records and replays", async ({ rpc, file }) => {
  const upstream = await rpc.mock(googleService);
  upstream
    .on("get")
    .once()
    .reply({ name: "b", oneofs: ["c"] });
  const work = async (mock) =>
    expect(await mock.client(googleService).get({ name: "a" })).toEqualProto({
      name: "b",
      oneofs: ["c"],
    });
  await session(googleService, { file, upstream }, work);
  expect(storedCalls(file)[0].messages).toEqual([
    { request: { name: "a" } },
    { response: { name: "b", oneofs: ["c"] } },
  ]);
  await session(googleService, { file }, work);
});
