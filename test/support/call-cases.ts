import { AsyncLocalStorage } from "node:async_hooks";
import { once } from "node:events";
import { Code, ConnectError, createClient, type Interceptor } from "@connectrpc/connect";
import * as grpc from "@grpc/grpc-js";
import { eventually, type TransportName } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { afterEach, describe, vi } from "vitest";
import { EchoClient, echoRoutes, echoServer, signal, unary } from "./echo.js";
import { EchoServiceService } from "./gen-ts-proto/kit.js";
import { EchoService, NoteSchema } from "./gen/kit_pb.js";

const SERVERS = { Connect: () => echoRoutes, "grpc-js": () => echoServer() };
const SERVICES = {
  "protobuf-es": EchoService,
  "proto-loader": EchoClient,
  "ts-proto": EchoServiceService,
};

/** Lets a call's deadline pass once its request has arrived. */
async function pastDeadline(server, call: (options: object) => Promise<unknown>) {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date"] });
  const index = server.calls.length;
  const error = call({ timeoutMs: 60_000 }).catch((thrown) => thrown);
  await eventually(() => server.calls[index]?.requestCount === 1);
  vi.advanceTimersByTime(60_000);
  expect(await error).toBeInstanceOf(ConnectError);
  await expect(error).toHaveGrpcCode("DEADLINE_EXCEEDED");
  vi.useRealTimers();
}

/** What must hold on every transport. */
export function callCases(transport: TransportName) {
  afterEach(() => void vi.useRealTimers());

  describe.each(Object.entries(SERVERS))(`${transport}: a %s server`, (_, source) => {
    describe.each(Object.entries(SERVICES))("and a %s client", (_, service: any) => {
      test("make all four kinds of call", async ({ rpc }) => {
        const server = await rpc.serve(source(), { transport });
        const echo = server.client(service);
        expect(await echo.say({ text: "a", data: Buffer.from([1]) })).toEqualProto({
          text: "a",
          data: new Uint8Array([1]),
        });
        await expect(echo.say({ text: "missing" })).toHaveGrpcCode("NOT_FOUND", "nothing here ☃");
        await expect(echo.count({ id: 2, text: "abort" })).toReceiveStream([{ id: 1 }, { id: 2 }], {
          code: "ABORTED",
        });
        expect(await echo.sum([{ id: 1 }, { id: 2 }])).toMatchProto({ id: 3 });
        await expect(echo.chat([{ text: "a" }, { text: "b" }])).toReceiveStream([
          { text: "A" },
          { text: "B" },
        ]);
        expect(
          server.calls.map((c) => [
            c.service,
            c.method,
            c.code,
            c.requests.length,
            c.responses.length,
          ]),
        ).toEqual([
          ["kit.v1.EchoService", "Say", 0, 1, 1],
          ["kit.v1.EchoService", "Say", 5, 1, 0],
          ["kit.v1.EchoService", "Count", 10, 1, 2],
          ["kit.v1.EchoService", "Sum", 0, 2, 1],
          ["kit.v1.EchoService", "Chat", 0, 2, 2],
        ]);
        expect(server).toHaveReceivedCall("chat", [{ text: "a" }, { text: "b" }]);
      });

      test("exchange metadata, through interceptors that see the messages", async ({ rpc }) => {
        const server = await rpc.serve(source(), { transport });
        const seen: unknown[] = [];
        const interceptor: Interceptor = (next) => async (request) => {
          const response = await next(request);
          seen.push((request.message as any).text, (response.message as any).text);
          return response;
        };
        const got: Headers[] = [];
        const bytes = new Uint8Array([0, 255, 7, 1]);
        await server
          .client(service, { headers: { "x-in": "default" }, interceptors: [interceptor] })
          .say(
            { text: "a" },
            {
              headers: { "x-in-bin": bytes },
              onHeader: (h: Headers) => got.push(h),
              onTrailer: (t: Headers) => got.push(t),
            },
          );
        expect(seen).toEqual(["a", "a"]);
        await expect(got[0]).toHaveGrpcMetadata({ "x-out": "default" });
        await expect(got[1]).toHaveGrpcMetadata({ "x-out-bin": bytes });
        await expect(server.calls[0]).toHaveGrpcMetadata({
          "x-out": "default",
          "x-out-bin": bytes,
        });
        expect(server.calls[0].metadata.get("X-In")).toBe("default");
      });
    });

    test("and a grpcClient make all four kinds of call", async ({ rpc }) => {
      const client = (await rpc.serve(source(), { transport })).grpcClient(EchoClient, {
        "grpc.default_compression_algorithm": 2,
      });
      expect(await unary(client, "say", { text: "a" })).toMatchProto({ text: "a" });
      await expect(unary(client, "say", { text: "missing" })).toHaveGrpcCode(grpc.status.NOT_FOUND);
      await expect(client.count({ id: 2, text: "abort" })).toReceiveStream([{ id: 1 }, { id: 2 }], {
        code: Code.Aborted,
      });
      const sum = new Promise((resolve) =>
        client.sum((_: unknown, note: unknown) => resolve(note)).end({ id: 4 }),
      );
      expect(await sum).toMatchProto({ id: 4 });
      const chat = client.chat();
      chat.write({ text: "a" });
      await expect(chat).toReceiveStream([{ text: "A" }], { open: true });
      await expect(chat.end({ text: "b" })).toReceiveStream([{ text: "B" }]);
      await expect(chat).toHaveGrpcCode("OK");
    });

    test("honours deadlines, cancellation, gzip and size limits", async ({ rpc }) => {
      const server = await rpc.serve(source(), { transport });
      const echo = server.client(EchoService);
      await echo.say({});
      await pastDeadline(server, (options) => echo.say({ text: "hang" }, options));
      await expect(server.calls[1]).toHaveGrpcCode("DEADLINE_EXCEEDED");
      const chat = rpc.open((requests) => echo.chat(requests));
      chat.send({ text: "a" });
      await chat.next();
      chat.cancel();
      await expect(chat).toHaveGrpcCode("CANCELLED");
      await expect(server.calls[2]).toHaveGrpcCode("CANCELLED");
      const big = { data: new Uint8Array(3_000_000) };
      expect(await server.client(EchoService, { compression: "gzip" }).say(big)).toMatchProto(big);
      await expect(server.client(EchoService, { readMaxBytes: 10 }).say(big)).toHaveGrpcCode(
        "RESOURCE_EXHAUSTED",
      );
    });

    test("does not stall after a client refuses a response that is still in flight", async ({
      rpc,
    }) => {
      const server = await rpc.serve(source(), { transport, bufferSize: 4096 });
      const client = server.grpcClient(EchoClient, { "grpc.max_receive_message_length": 100 });
      await expect(unary(client, "say", { data: Buffer.alloc(2_000_000) })).toHaveGrpcCode(
        "RESOURCE_EXHAUSTED",
      );
      expect(await unary(client, "say", { text: "next" })).toMatchProto({ text: "next" });
    });

    test("stops, and starts again at once for every client", async ({ rpc }) => {
      const server = await rpc.serve(source(), { transport });
      const [echo, client] = [
        server.client(EchoService),
        server.grpcClient(EchoClient, { "grpc.initial_reconnect_backoff_ms": 60_000 }),
      ];
      for (let round = 0; round < 2; round++) {
        await Promise.all([echo.say({}), unary(client, "say", {})]);
        const open = expect(echo.say({ text: "hang" })).not.toHaveGrpcCode("OK");
        await eventually(() => server.calls.at(-1)!.code === undefined);
        await server.stop();
        await open;
        await expect(echo.say({})).toHaveGrpcCode("UNAVAILABLE");
        await expect(unary(client, "say", {})).toHaveGrpcCode("UNAVAILABLE");
        await server.start();
      }
    });

    test("works under fake timers, which drive its deadlines", async ({ rpc }) => {
      vi.useFakeTimers();
      const own = vi.fn();
      setImmediate(own);
      const server = await rpc.serve(source(), { transport });
      await unary(server.grpcClient(EchoClient), "waitForReady", Infinity);
      await server.client(EchoService).say({});
      await unary(server.grpcClient(EchoClient), "say", {});
      const late = expect(
        server.client(EchoService).say({ text: "hang" }, { timeoutMs: 3_600_000 }),
      ).toHaveGrpcCode("DEADLINE_EXCEEDED");
      await eventually(() => expect(server.calls).toHaveLength(3));
      expect(own).not.toHaveBeenCalled();
      vi.advanceTimersByTime(3_600_000);
      await late;
    });

    test("ends a test whose calls nobody waits for", async ({ rpc }) => {
      const server = await rpc.serve(source(), { transport });
      void server.client(EchoService).say({ text: "hang" });
      server.client(EchoService).count({ id: 1 });
      server.grpcClient(EchoClient).chat().write({ text: "a" });
      await eventually(() => expect(server.calls).toHaveLength(3));
    });

    test("leaves no deadline's timer behind", async ({ rpc }) => {
      vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
      const server = await rpc.serve(source(), { transport });
      const echo = server.client(EchoService);
      const options = { timeoutMs: 3_600_000 };
      void echo.say({ text: "hang" }, options);
      await expect(echo.count({ id: 2 }, options)).toReceiveStream([{}], { open: true });
      await expect(echo.chat([{}, {}], options)).toReceiveStream([{}], { open: true });
      await eventually(() => expect(server.calls).toMatchObject([{ requestCount: 1 }, {}, {}]));
      await rpc.close();
      await eventually(() => expect(vi.getTimerCount()).toBe(0), { timeoutMs: 1000 });
    });

    test.concurrent.for([1, 2, 3])("is one of several at a time (%i)", async (id, { rpc }) => {
      const server = await rpc.serve(source(), { transport });
      expect(await createClient(EchoService, server.transport()).say({ id })).toMatchProto({ id });
      expect(server.calls).toHaveLength(1);
    });
  });

  describe.each(Object.entries(SERVICES))(
    `${transport}: a mock of a %s service`,
    (_, service: any) => {
      test("answers all four kinds of call", async ({ rpc }) => {
        const mock = await rpc.mock(service, { transport });
        mock
          .on("say", { text: "a" })
          .reply({ id: 1 }, { headers: { "x-h": "1" }, trailers: { "x-t": "2" } });
        mock.on("say", { text: "" }).reply((note: any) => ({ id: note.id + 1 }));
        mock.on("count").stream([{ id: 1 }], { code: "ABORTED", message: "cut" });
        mock.on("sum", { id: 5 }).reply((notes: any[]) => ({ id: notes.length }));
        mock.on("chat").handle(async function* (notes: any) {
          yield { text: "first" };
          for await (const note of notes) yield note;
        });
        const echo = mock.client(service);
        expect(await echo.say({ text: "a" })).toEqualProto({ id: 1 });
        await expect(mock.calls[0]).toHaveGrpcMetadata({ "x-h": "1", "x-t": "2" });
        expect(await unary(mock.grpcClient(EchoClient), "say", { id: 6 })).toEqualProto({ id: 7 });
        await expect(echo.count({})).toReceiveStream([{ id: 1 }], { code: "ABORTED" });
        expect(await echo.sum([{ id: 5 }, { id: 6 }])).toMatchProto({ id: 2 });
        const chat = rpc.open((requests) => echo.chat(requests));
        expect(await chat.next()).toMatchProto({ text: "first" });
        chat.send({ id: 2 });
        chat.end();
        expect(await chat.result()).toHaveLength(2);
      });

      test("sends rich details to both kinds of client", async ({ rpc }) => {
        const mock = await rpc.mock(service, { transport });
        mock.on("say").fail("ABORTED", "no", {
          details: [{ desc: NoteSchema, value: { id: 9 } }],
          trailers: { "x-t": "1" },
        });
        for (const call of [
          () => mock.client(service).say({}),
          () => unary(mock.grpcClient(EchoClient), "say", {}),
          () => mock.calls[0],
        ]) {
          await expect(call).toHaveGrpcDetail(NoteSchema, { id: 9 });
          await expect(call).toHaveGrpcMetadata({ "x-t": "1" });
        }
      });
    },
  );

  describe(`${transport}: where createRouterTransport differs from the wire`, () => {
    test("cancelling a server stream runs the handler's finally", async ({ rpc }) => {
      const ended = signal<string>();
      const mock = await rpc.mock(EchoService, { transport });
      mock.on("count").handle(async function* () {
        try {
          for (;;) yield { data: new Uint8Array(1000) };
        } finally {
          ended.resolve("ran");
        }
      });
      const controller = new AbortController();
      await expect(
        mock.client(EchoService).count({}, { signal: controller.signal }),
      ).toReceiveStream([{}], { open: true });
      controller.abort();
      expect(await ended).toBe("ran");
    });

    test("the handler runs ahead of a slow reader, but only so far", async ({ rpc }) => {
      let produced = 0;
      const mock = await rpc.mock(EchoService, { transport });
      mock.on("count").handle(async function* ({ id, data }) {
        for (produced = 0; produced < id; produced++) yield { data };
      });
      const options = { acceptCompression: transport === "direct" ? undefined : [] };
      await expect(mock.client(EchoService, options).count({ id: 5 })).toReceiveStream([{}], {
        open: true,
      });
      await eventually(() => expect(produced).toBe(5));
      await expect(
        mock.client(EchoService, options).count({ id: 1e6, data: new Uint8Array(10_000) }),
      ).toReceiveStream([{}], { open: true });
      await expect(eventually(() => produced > 500, { timeoutMs: 100 })).rejects.toThrow("gave up");
    });

    test("a bidirectional client runs ahead too", async ({ rpc }) => {
      const server = await rpc.serve(echoRoutes, { transport });
      await expect(server.client(EchoService).chat([{}, {}, {}, {}, {}])).toReceiveStream([{}], {
        open: true,
      });
      await eventually(() => expect(server.calls[0].requests).toHaveLength(5));
    });

    test("the handler does not see the caller's async context, and sees the protocol grpc", async ({
      rpc,
    }) => {
      const storage = new AsyncLocalStorage<string>();
      const mock = await rpc.mock(EchoService, { transport });
      mock
        .on("say")
        .reply((_, context) => ({ text: `${storage.getStore()} ${context.protocolName}` }));
      mock.on("chat").reply(() => ({ text: `${storage.getStore()}` }));
      await storage.run("caller", async () => {
        expect(await mock.client(EchoService).say({})).toMatchProto({ text: "undefined grpc" });
        await expect(mock.client(EchoService).chat([{}, {}])).toReceiveStream([
          { text: "undefined" },
          { text: "undefined" },
        ]);
        expect(storage.getStore()).toBe("caller");
      });
    });

    test.skipIf(transport === "direct")("a 128 KiB header is refused", async ({ rpc }) => {
      const server = await rpc.serve(echoRoutes, { transport });
      await expect(
        server.client(EchoService).say({}, { headers: { big: "x".repeat(128 * 1024) } }),
      ).not.toHaveGrpcCode("OK");
      expect(server.calls).toEqual([]);
    });

    test("a crash is masked, and a deadline aborts the handler's signal", async ({ rpc }) => {
      const aborted = signal<unknown>();
      const crash = new TypeError("secret");
      const say = async (_, context) => {
        if (server.calls.length === 1) throw crash;
        aborted.resolve(context.signal.aborted || (await once(context.signal, "abort")));
        return {};
      };
      const server = await rpc.serve((router) => router.rpc(EchoService.method.say, say), {
        transport,
      });
      await expect(server.client(EchoService).say({})).rejects.toMatchObject({
        code: Code.Internal,
        rawMessage: "internal error",
        cause: undefined,
      });
      expect(server.calls[0].error).toBe(crash);
      await pastDeadline(server, (options) => server.client(EchoService).say({}, options));
      await aborted;
    });
  });
}
