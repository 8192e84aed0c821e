// An assertion on a server's calls must not pass just because a call is still on its way.
import { setTimeout as sleep } from "node:timers/promises";
import { credentials } from "@grpc/grpc-js";
import { createHttp } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { describe } from "vitest";
import { EchoClient, signal, unary } from "../support/echo.js";
import { failure } from "../support/failure.js";
import { EchoService } from "../support/gen/kit_pb.js";
import { TRANSPORTS } from "../support/transports.js";

const CLIENTS = {
  "client()": (mock) => mock.client(EchoService).say,
  "client() with an interceptor": (mock) =>
    mock.client(EchoService, { interceptors: [(next) => next] }).say,
  "grpcClient()": (mock) => unary.bind(undefined, mock.grpcClient(EchoClient), "say"),
  "the application's own grpc-js client": (mock) =>
    unary.bind(undefined, new EchoClient(mock.address, credentials.createInsecure()), "say"),
};
const ROWS = TRANSPORTS.flatMap((transport) =>
  Object.keys(CLIENTS).map((client) => [transport, client]),
);

describe.each(ROWS)("on %s, through %s", (transport, client) => {
  const start = async (rpc) => {
    const mock = await rpc.mock(EchoService, { transport });
    mock.on("say").reply({});
    return { mock, say: CLIENTS[client](mock) };
  };

  test.fails("no call", async ({ rpc }) => {
    const { mock, say } = await start(rpc);
    void say({}).catch(() => {});
    expect(mock).not.toHaveReceivedCall("say");
  });

  test.fails("one call only", async ({ rpc }) => {
    const { mock, say } = await start(rpc);
    await say({});
    void say({}).catch(() => {});
    expect(mock).toHaveReceivedCall("say", {}, { times: 1 });
  });

  test("a later call, or one that does not match, is no fault", async ({ rpc, clock }) => {
    const { mock, say } = await start(rpc);
    expect(mock).not.toHaveReceivedCall("say");
    const first = say({ id: 1 });
    // On `direct`, it may be arriving already, which is a failure of its own.
    if (transport === "direct") await clock.idle();
    expect(mock).not.toHaveReceivedCall("say", { id: 2 });
    await Promise.all([first, say({ id: 2 })]);
    expect(mock).toHaveReceivedCall("say", {}, { times: 2 });
    await say({ id: 3 });
  });
});

test.fails("a fetch that has been started counts", async ({ http }) => {
  const api = await http.mock();
  api.on("POST /a").reply(204);
  void fetch(`${api.url}/a`, { method: "POST" }).catch(() => {});
  expect(api).not.toHaveReceivedCall("POST /a");
});

test("fetch is as it was afterwards", async () => {
  const { fetch } = globalThis;
  const http = createHttp();
  await http.mock();
  await http.close();
  expect(globalThis.fetch).toBe(fetch);
});

test.for(["the real clock", "the virtual clock", "idle()"])(
  "a call that is held up on purpose is no fault, after a wait on %s",
  async (wait, { rpc, network, clock }) => {
    if (wait === "the virtual clock") clock.skipWaits();
    const mock = await rpc.mock(EchoService, { transport: "memory" });
    mock.on("say").reply({});
    network.partition(mock.address);
    const call = mock.client(EchoService).say({});
    await (wait === "idle()" ? clock.idle() : sleep(300));
    expect(mock).not.toHaveReceivedCall("say");
    network.heal(mock.address);
    await call;
  },
);

test("a call that an interceptor holds back has not started", async ({ rpc }) => {
  const mock = await rpc.mock(EchoService);
  mock.on("say").reply({});
  const gate = signal();
  const call = mock
    .client(EchoService, { interceptors: [(next) => (request) => gate.then(() => next(request))] })
    .say({});
  expect(mock).not.toHaveReceivedCall("say");
  gate.resolve();
  await call;
});

test("a missed assertion says that a request was refused", async ({ rpc }) => {
  const mock = await rpc.mock(EchoService, { readMaxBytes: 10 });
  await mock
    .client(EchoService)
    .say({ text: "longer than ten bytes" })
    .catch(() => {});
  expect(await failure(() => expect(mock).toHaveReceivedCall("say", { id: 1 }))).toContain(
    "which ended with RESOURCE_EXHAUSTED (8)",
  );
});
