import { expect, test } from "grpc-testkit/vitest";
import {
  collect,
  EchoClient,
  echoRoutes,
  echoServer,
  ThingClient,
  unary,
} from "../support/echo.js";
import { checksAfter, failure } from "../support/failure.js";
import { EchoService } from "../support/gen/kit_pb.js";

test.for(["memory", "direct"] as const)(
  "holds messages as they were when sent, over %s",
  async (transport, { rpc }) => {
    const reused = { id: 0 };
    const routes = (router) =>
      router.rpc(EchoService.method.count, async function* (note) {
        note.data[0] = note.id = 9;
        for (reused.id = 0; reused.id < 3; reused.id++) yield reused;
      });
    const server = await rpc.serve(routes, { transport });
    await collect(server.client(EchoService).count({ id: 1, data: new Uint8Array([1]) }));
    expect(server.calls[0].requests[0]).toEqualProto({ id: 1, data: new Uint8Array([1]) });
    expect(server.calls[0].responses.map(({ id }) => id)).toEqual([0, 1, 2]);
  },
);

test.for(["grpc", "grpc-web", "connect"] as const)(
  "has the status that the caller got, over %s",
  async (protocol, { rpc }) => {
    const server = await rpc.serve(echoRoutes, { readMaxBytes: 100, writeMaxBytes: 90 });
    const echo = server.client(EchoService, { protocol });
    const calls = [
      () => echo.say({}),
      () => echo.say({ text: "missing" }),
      () => echo.say({ text: "x".repeat(200) }),
      () => echo.say({ text: "x".repeat(95) }),
      () => echo.count({ id: 1, text: "abort" }),
    ];
    for (const [index, code] of [0, 5, 8, 8, 10].entries()) {
      await expect(calls[index]).toHaveGrpcCode(code);
      expect(server.calls[index].code).toBe(code);
    }
    expect(server.calls[1].message).toBe("nothing here ☃");
  },
);

test("has calls of methods that a grpc-js server lacks", async ({ rpc }) => {
  const server = await rpc.serve(echoServer());
  await expect(unary(server.grpcClient(ThingClient), "keep", {})).toHaveGrpcCode("UNIMPLEMENTED");
  expect(server.calls).toMatchObject([
    { service: "kit.v1.ThingService", method: "Keep", code: 12 },
  ]);
});

test("counts past its limits, and a matcher does not guess at what was dropped", async ({
  rpc,
}) => {
  const server = await rpc.serve(echoRoutes, { log: { maxCalls: 2, maxMessages: 3 } });
  const echo = server.client(EchoService);
  await echo.sum([{ id: 1 }, { id: 2 }, { id: 3 }, { id: 4 }]);
  for (const id of [1, 2, 3]) await echo.say({ id });
  expect(server.calls).toMatchObject([
    { requests: [{}, {}, {}], requestCount: 4 },
    { requests: [], requestCount: 1 },
  ]);
  expect(server).toHaveReceivedCall("sum", { id: 3 });
  expect(server).toHaveReceivedCall("say", undefined, { times: 3 });
  expect(server).not.toHaveReceivedCall("chat");
  expect(() => expect(server).toHaveReceivedCall("sum", { id: 4 })).toThrow("Cannot tell");
  expect(() => expect(server).not.toHaveReceivedCall("say", { id: 3 })).toThrow("Cannot tell");
  expect(() => expect(server).toHaveReceivedCall("sum", [{}, {}, {}])).toThrow("Cannot tell");
});

const reuse = (call: any) => {
  const note = { id: 0, scratch: 0 };
  for (; note.id < 4; note.id++) call.write(note);
  note.id = 3;
  call.end();
};

test("the ownership check only observes: the wire carries what production would", async () => {
  const message = await checksAfter(async ({ rpc }) => {
    const server = await rpc.serve(echoServer({ count: reuse }));
    await expect(server.client(EchoService).count({})).toReceiveStream([
      { id: 0 },
      { id: 3 },
      { id: 3 },
      { id: 3 },
    ]);
    expect(server.calls[0].responses.map(({ id }) => id)).toEqual([0, 3, 3, 3]);
  });
  expect(message).toContain(
    "Response message 1 of kit.v1.EchoService/Count was changed after it was sent:\n  id: sent as 1, but the wire carried 3",
  );
});

test("it watches the requests of a grpcClient, also behind an interceptor that waits", async () => {
  const { InterceptingCall } = await import("@grpc/grpc-js");
  const waiting = (options, next) =>
    new InterceptingCall(next(options), { start: (m, l, go) => void setImmediate(go, m, l) });
  const message = await checksAfter(async ({ rpc }) => {
    const server = await rpc.serve(echoRoutes);
    await new Promise((resolve) => reuse(server.grpcClient(EchoClient).sum(resolve)));
    const note = { text: "a" };
    const call = unary(server.grpcClient(EchoClient, { interceptors: [waiting] }), "say", note);
    note.text = "b";
    await call;
  });
  expect(message).toContain("Request message 1 of kit.v1.EchoService/Sum");
  expect(message).toContain('text: sent as "a", but the wire carried "b"');
});

test("correct code does not trip it", async ({ rpc }) => {
  const { ServerInterceptingCall } = await import("@grpc/grpc-js");
  const stamping = (_, call) =>
    new ServerInterceptingCall(call, {
      sendMessage: (m, go) => void setImmediate(() => go(Object.assign(m, { text: "stamped" }))),
    });
  const afterCallback = async (call: any) => {
    const note: any = { id: 0 };
    note.self = note;
    for (; note.id < 3; note.id++) await new Promise((written) => call.write(note, written));
    for (note.scratch = 0; note.scratch < 3; note.scratch++) call.write(note);
    call.end();
  };
  const plain = await rpc.serve(echoServer({ count: afterCallback }));
  await expect(plain.client(EchoService).count({})).toReceiveStream(
    [0, 1, 2, 3, 3, 3].map((id) => ({ id })),
  );
  const stamped = await rpc.serve(echoServer({}, { interceptors: [stamping] }));
  await expect(stamped.client(EchoService).count({ id: 2 })).toReceiveStream([
    { text: "stamped" },
    { text: "stamped" },
  ]);
});

test.for(["memory", "direct"] as const)(
  "strict ownership minds any change before the call ends, over %s",
  async (transport) => {
    const { create } = await import("@bufbuild/protobuf");
    const routes = (router) =>
      router.rpc(EchoService.method.count, async function* () {
        for (const note = create(EchoService.method.count.output); note.id < 2; note.id++)
          yield note;
      });
    const run = (ownership) =>
      checksAfter(async ({ rpc }) =>
        failure(async () =>
          collect(
            (await rpc.serve(routes, { transport, checks: { ownership } }))
              .client(EchoService)
              .count({}),
          ),
        ),
      );
    expect(await run(true)).toBe("passed");
    expect(await run("strict")).toContain("id: sent as 0, but before the call ended it was 2");
  },
);

test("a grpc-js server's logged response has the type that its client has shown", async ({
  rpc,
}) => {
  const server = await rpc.serve(echoServer());
  await server.client(EchoClient).say({ id: 1 });
  const [response] = server.calls[0].responses;
  expect(() => expect(response).toMatchProto({ id: 2 })).toThrow("Received: { id: 1 }");
  expect(() => expect(response).not.toMatchProto({ note: "a" })).toThrow('has no field "note"');
});
