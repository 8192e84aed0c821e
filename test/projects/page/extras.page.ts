// What only a browser has. A test whose name starts with "fails: " must fail with the rest of its name.
import { Code, ConnectError, createClient } from "@connectrpc/connect";
import { createConnectTransport, createGrpcWebTransport } from "@connectrpc/connect-web";
import { createRpc, eventually, loadService } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { afterEach, describe, onTestFinished, vi } from "vitest";
import { EveryService } from "./gen/every_pb.js";
import { EchoService, NoteSchema } from "./gen/kit_pb.js";

const realFetch = fetch;
afterEach(() => void vi.useRealTimers());

const aborted = (signal: AbortSignal) =>
  new Promise((resolve) => signal.addEventListener("abort", resolve));
const pageClient = (baseUrl: string) =>
  createClient(EchoService, createConnectTransport({ baseUrl }));

describe.for([
  ["Connect, binary", createConnectTransport, true],
  ["Connect, JSON", createConnectTransport, false],
  ["gRPC-Web, binary", createGrpcWebTransport, true],
  ["gRPC-Web, JSON", createGrpcWebTransport, false],
] as const)("a component's own client: %s", ([, createTransport, useBinaryFormat]) => {
  const echo = createClient(
    EchoService,
    createTransport({ baseUrl: "https://echo.test", useBinaryFormat }),
  );
  const it = test.extend("mock", ({ rpc }) => rpc.mock(EchoService, { address: "echo.test:443" }));

  it("gets a reply with its metadata, and is in the log", async ({ mock }) => {
    const note = { id: 7, text: "né", data: new Uint8Array([0, 255]) };
    mock
      .on("say", note, { metadata: { tenant: "a" } })
      .reply(note, { headers: { h: "1" }, trailers: { t: "2" } });
    const seen: unknown[] = [];
    const options = {
      headers: { tenant: "a" },
      onHeader: (header) => seen.push(header.get("h")),
      onTrailer: (trailer) => seen.push(trailer.get("t")),
    };

    expect(await echo.say(note, options)).toEqualProto(note);
    expect(seen).toEqual(["1", "2"]);
    expect(mock.calls).toMatchObject([
      { code: 0, requests: [note], responses: [note], trailers: { t: "2" } },
    ]);
  });

  it("gets a status with its details", async ({ mock }) => {
    mock
      .on("say")
      .fail("NOT_FOUND", "nö note", { details: [{ desc: NoteSchema, value: { id: 1 } }] });
    const call = echo.say({});

    await expect(call).toHaveGrpcCode("NOT_FOUND", "nö note");
    await expect(call).toHaveGrpcDetail(NoteSchema, { id: 1 });
    expect(mock.calls[0]).toHaveGrpcDetail(NoteSchema, { id: 1 });
  });

  it("gets each message of a stream before the next is made", async ({ mock }) => {
    let read = Promise.withResolvers<void>();
    mock.on("count").stream(async function* () {
      for (const id of [1, 2, 3]) {
        yield { id };
        await read.promise;
        read = Promise.withResolvers();
      }
    });
    const ids: number[] = [];
    for await (const { id } of echo.count({})) {
      expect(mock.calls[0].responseCount).toBe(ids.push(id));
      read.resolve();
    }

    expect([ids, mock.calls[0].code]).toEqual([[1, 2, 3], 0]);
  });

  it("cancels a stream, and the stub learns of it", async ({ mock }) => {
    const ended = Promise.withResolvers<boolean>();
    mock.on("count").stream(async function* (_, { signal }) {
      try {
        for (let id = 1; ; id++) yield { id };
      } finally {
        ended.resolve(signal.aborted);
      }
    });
    const controller = new AbortController();
    const reading = async () => {
      for await (const _ of echo.count({}, { signal: controller.signal })) controller.abort();
    };

    await expect(reading()).toHaveGrpcCode("CANCELLED");
    expect(await ended.promise).toBe(true);
    expect(mock.calls[0].code).toBe(Code.Canceled);
  });

  it("cancels a unary call, and the stub learns of it", async ({ mock }) => {
    const controller = new AbortController();
    const left = Promise.withResolvers();
    mock.on("say").reply(async (note, { signal }) => {
      left.resolve(aborted(signal));
      controller.abort();
      await left.promise;
      return note;
    });

    await expect(echo.say({}, { signal: controller.signal })).toHaveGrpcCode("CANCELLED");
    await left.promise;
    expect(mock.calls[0].code).toBe(Code.Canceled);
  });

  it("meets its deadline", async ({ mock }) => {
    mock.on("say").hang();
    await expect(echo.say({}, { timeoutMs: 300 })).toHaveGrpcCode("DEADLINE_EXCEEDED");
    expect(mock.calls[0].code).toBe(Code.DeadlineExceeded);
  });

  it("gets the headers of a stream that stays open, and an error when the server stops", async ({
    mock,
  }) => {
    mock.on("count").stream([], { open: true, headers: { h: "1" } });
    const stream = echo.count({}, { onHeader: (header) => header.get("h") && mock.stop() });

    await expect(Array.fromAsync(stream)).rejects.toThrow("Failed to fetch");
    await expect(echo.say({})).rejects.toThrow("Failed to fetch");
    expect(mock.calls).toMatchObject([{ code: Code.Unavailable }]);
  });

  it("fails: No stub matched kit.v1.EchoService/Say", async ({ mock }) => {
    mock.on("count").stream([]);
    echo.say({}).catch(() => {});
  });

  it("fails: An expect failed inside a stub for kit.v1.EchoService/Count", async ({ mock }) => {
    mock.on("count").stream(async function* (note) {
      yield note;
      await new Promise((resolve) => setTimeout(resolve));
      try {
        expect(note.id).toBe(2);
      } catch {}
    });
    await expect(echo.count({})).toHaveGrpcCode("OK");
  });
});

test("other requests pass untouched", async ({ rpc }) => {
  const spy = vi.spyOn(globalThis, "fetch");
  const mock = await rpc.mock(EchoService, { address: location.host, requestPathPrefix: "/api" });
  mock.on("say").reply({ id: 1 });
  const request = new Request("/package.json", { headers: { accept: "application/json" } });

  expect(await pageClient("/api").say({})).toMatchProto({ id: 1 });
  expect((await fetch(request)).status).toBe(200);
  expect(spy.mock.calls.map(([input]) => input)).toEqual([request]);
  expect(mock.calls).toHaveLength(1);
  await mock.close();
  spy.mockRestore();
});

test("fails: The mock has no such method", async ({ rpc }) => {
  await rpc.mock(EchoService, { address: location.host });
  await expect(pageClient("/api").say({})).toHaveGrpcCode("UNIMPLEMENTED");
});

test("fetch is restored after a test, and a closed server's url leads nowhere", async () => {
  expect(fetch).toBe(realFetch);
  const rpc = createRpc();
  const { url } = await rpc.mock(EchoService);
  expect(fetch).not.toBe(realFetch);
  await rpc.close();

  expect(fetch).toBe(realFetch);
  await expect(fetch(url)).rejects.toThrow("Failed to fetch");
});

test("a Connect GET is logged with its request", async ({ rpc }) => {
  const method = { ...EchoService.method.say, idempotency: 1 };
  const service = { ...EchoService, methods: [method], method: { say: method } };
  const server = await rpc.serve((router) => router.rpc(method, (note) => note));
  const transport = createConnectTransport({
    baseUrl: server.url,
    useHttpGet: true,
    useBinaryFormat: true,
  });

  await createClient(service, transport).say({ data: new Uint8Array([251, 255, 254, 255]) });
  expect(server).toHaveReceivedCall("say", { data: new Uint8Array([251, 255, 254, 255]) });
});

test.for(["grpc", "grpc-web", "connect"] as const)(
  "client() has all four kinds of call in %s",
  async (protocol, { rpc }) => {
    const mock = await rpc.mock(EchoService);
    mock.on("say").generate();
    mock.on("count").stream([{ id: 1 }], { code: "ABORTED" });
    mock.on("sum").reply((notes) => ({ id: notes.length }));
    mock.onMessage("chat").reply((note) => note);
    const echo = mock.client(EchoService, { protocol });

    expect((await echo.say({})).text).not.toBe("");
    await expect(echo.count({})).toReceiveStream([{ id: 1 }], { code: "ABORTED" });
    expect(await echo.sum([{}, {}])).toEqualProto({ id: 2 });
    const chat = rpc.open((requests) => echo.chat(requests));
    chat.send({ id: 3 });
    expect(await chat.next()).toEqualProto({ id: 3 });
    chat.cancel();
    await eventually(() => expect(mock.calls.map(({ code }) => code)).toEqual([0, 10, 0, 1]));
  },
);

test("a sender stays within its buffer", async ({ rpc }) => {
  const server = await rpc.serve(
    (router) =>
      router.service(EchoService, {
        say: (note) => note,
        async *count() {
          for (;;) yield { text: "x".repeat(1000) };
        },
      }),
    { bufferSize: 10_000 },
  );
  const echo = server.client(EchoService);
  echo.count({});
  for (let call = 0; call < 50; call++) await echo.say({});

  expect(server.calls[0].responseCount).toBeGreaterThan(9);
  expect(server.calls[0].responseCount).toBeLessThan(14);
});

test("a server stops, drains and starts", async ({ rpc }) => {
  const mock = await rpc.mock(EchoService);
  mock.on("say").delay(20).reply({});
  const echo = mock.client(EchoService);

  await mock.stop();
  await expect(echo.say({})).toHaveGrpcCode("UNAVAILABLE");
  await mock.start();
  const call = echo.say({});
  await mock.drain();
  await expect(call).toHaveGrpcCode("OK");
  await expect(echo.say({})).toHaveGrpcCode("UNAVAILABLE");
  await Promise.all([mock.drain(), mock.start()]);
  await expect(echo.say({})).toHaveGrpcCode("OK");
});

test("fake timers hang no call", async ({ rpc }) => {
  vi.useFakeTimers();
  const mock = await rpc.mock(EchoService);
  mock.on("count").stream(Array.from({ length: 999 }, () => ({})));
  await expect(pageClient(mock.url).count({})).toHaveGrpcCode("OK");
});

test("one handler's call to a mock is drawn as its own", async ({ rpc }) => {
  const mock = await rpc.mock(EchoService);
  mock.on("say").fail("ABORTED");
  const server = await rpc.serve((router) =>
    router.rpc(EchoService.method.say, (note) => mock.client(EchoService).say(note)),
  );
  await expect(server.client(EchoService).say({})).rejects.toThrow(ConnectError);
});

test("what needs Node says so", async ({ rpc }) => {
  const mock = await rpc.mock(EchoService);
  const attempts = {
    "rpc.launch()": () => rpc.launch(() => {}),
    "rpc.replay()": () => rpc.replay(EchoService),
    "rpc.connect()": () => rpc.connect("echo.test:1"),
    "rpc.eachFault()": () => rpc.eachFault(() => {}),
    "rpc.eachOrder()": () => rpc.eachOrder(() => {}),
    "rpc.serve({ fetch })": () => rpc.serve({ fetch: () => new Response() }),
    'The transport "tcp"': () => rpc.mock(EchoService, { transport: "tcp" }),
    'The option "tls"': () => rpc.serve(() => {}, { tls: true }),
    'The option "upstream"': () => rpc.mock(EchoService, { upstream: "echo.test:1" }),
    'The option "validate"': () => rpc.mock(EchoService, { validate: true }),
    'The option "compression"': () => mock.client(EchoService, { compression: "gzip" }),
    "grpcClient()": () => mock.grpcClient(Object as never),
    "loadService()": () => loadService("a.proto", "a.B"),
    "toHandleAnyRequest()": () => expect(mock).toHandleAnyRequest(EchoService),
    "toMatchRecording()": () => expect(mock).toMatchRecording("a.json"),
  };
  for (const [name, attempt] of Object.entries(attempts))
    await expect(async () => attempt()).rejects.toThrow(
      `${name} needs Node, but this test runs in a browser.`,
    );
});

test('fails: The fixture "network" needs Node', ({ network }) => {
  onTestFinished(() => network.close());
});

interface OnlyAType {
  // These lines are not in the code that the page runs, so later lines move.
  id: number;
}

test("fails: The nearest stub, say { id: 1 } at extras.page.ts:298:8,", async ({ rpc }) => {
  const mock = await rpc.mock(EchoService);
  mock.on("say", { id: 1 } satisfies OnlyAType).reply({});
  await mock
    .client(EchoService)
    .say({})
    .catch(() => {});
});

test.for([true, false])(
  "each type of field arrives as it was written (binary: %s)",
  async (useBinaryFormat, { rpc }) => {
    const every = {
      aDouble: -0.1,
      aFloat: 1.5,
      anInt32: -(2 ** 31),
      anInt64: -(2n ** 63n),
      aUint64: 2n ** 64n - 1n,
      aSint64: -3n,
      aFixed32: 2 ** 32 - 1,
      aFixed64: 2n ** 64n - 1n,
      anSfixed32: -1,
      anSfixed64: -2n,
      text: "é😀".repeat(100),
      data: new Uint8Array([0, 255]),
      numbers: [-1, 300],
      byNumber: { 1: { sku: "a" } },
      extra: { a: [1, null] },
    };
    const mock = await rpc.mock(EveryService);
    mock.on("get", every).reply({ ...every, seenAt: new Date(1500) });
    const answer = await mock.client(EveryService, { useBinaryFormat }).get(every);

    expect(answer).toMatchObject({ ...every, seenAt: { seconds: 1n, nanos: 5e8 } });
    expect(mock.calls[0].requests[0]).toEqualProto(every);
    expect(answer).not.toMatchProto({ data: new Uint8Array([0, 254]) });
  },
);

test("fails: all protocols are disabled", async ({ rpc }) => {
  const mock = await rpc.mock(EchoService, { grpc: false, grpcWeb: false, connect: false });
  await expect(mock.client(EchoService).say({})).toHaveGrpcCode("UNAVAILABLE");
});
