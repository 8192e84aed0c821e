import { createConnectRouter } from "@connectrpc/connect";
import { createFetchHandler } from "@connectrpc/connect/protocol";
import { eventually } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { Hono } from "hono";
import { echoRoutes } from "../support/echo.js";
import { checksAfter } from "../support/failure.js";
import { EchoService } from "../support/gen/kit_pb.js";

function honoApp(routes = echoRoutes) {
  const router = createConnectRouter();
  routes(router);
  const app = new Hono();
  app.onError((_, c) => c.text("sorry", 500));
  for (const handler of router.handlers)
    app.all(handler.requestPath, (c) =>
      createFetchHandler(handler, { httpVersion: "2.0" })(c.req.raw),
    );
  return app;
}

const CLIENTS = [
  {},
  { protocol: "grpc-web" },
  { httpVersion: "1.1" },
  { useBinaryFormat: false },
] as const;

test.for(CLIENTS)("a Hono application answers a client with %j", async (options, { rpc }) => {
  const server = await rpc.serve(honoApp());
  const echo = server.client(EchoService, options);
  expect(await echo.say({ text: "a" })).toMatchProto({ text: "a" });
  await expect(echo.say({ text: "missing" })).toHaveGrpcCode("NOT_FOUND", "☃");
  await expect(echo.count({ id: 2, text: "abort" })).toReceiveStream([{ id: 1 }, { id: 2 }], {
    code: "ABORTED",
  });
  expect(await echo.sum([{ id: 1 }, { id: 2 }])).toMatchProto({ id: 3 });
  expect(server.calls.map(({ code }) => code)).toEqual([0, 5, 10, 0]);
  expect(server).toHaveReceivedCall("sum", [{ id: 1 }, { id: 2 }]);

  await server.stop();
  await expect(echo.say({})).not.toHaveGrpcCode("OK");
});

test("messages go both ways while the call is open, and cancelling aborts the request", async ({
  rpc,
}) => {
  const app = honoApp();
  let signal;
  const server = await rpc.serve({
    fetch(request) {
      ({ signal } = request);
      return app.fetch(request);
    },
  });
  const echo = server.client(EchoService);
  const chat = rpc.open((requests) => echo.chat(requests));
  chat.send({ text: "a" });
  expect(await chat.next()).toMatchProto({ text: expect.stringMatching(/a/i) });
  expect(signal.aborted).toBe(false);
  chat.cancel();
  await eventually(() => signal.aborted);
});

test("other routes work, with each cookie in a header of its own", async ({ rpc }) => {
  const app = honoApp().post("/login", async (c) => {
    for (const cookie of ["a=1", "b=2"]) c.header("set-cookie", cookie, { append: true });
    return c.json({ ...(await c.req.json()), url: c.req.url }, 201);
  });
  const { url } = await rpc.serve(app);
  const response = await fetch(`${url}/login?a=1`, { method: "POST", body: '{"name":"Ada"}' });
  expect([response.status, response.headers.getSetCookie()]).toEqual([201, ["a=1", "b=2"]]);
  expect(await response.json()).toEqual({ name: "Ada", url: `${url}/login?a=1` });
});

test.for([
  [() => Promise.reject(new Error("a bug")), /The fetch handler threw, for POST \/kit[^]*a bug/],
  [() => "text", /must be a Response, but got 'text'/],
  [
    honoApp((router) => router.rpc(EchoService.method.say, () => expect(1).toBe(2) as never)).fetch,
    /An expect failed inside the handler/,
  ],
] as const)(
  "a broken handler fails the test, though its caller ignores that: %#",
  async ([handler, wording]) => {
    const message = await checksAfter(async ({ rpc }) => {
      const server = await rpc.serve({ fetch: handler });
      await server
        .client(EchoService)
        .say({})
        .catch(() => {});
    });
    expect(message).toMatch(wording);
  },
);
