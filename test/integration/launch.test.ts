import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import net from "node:net";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import express from "express";
import { createRpc } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { makeCertificates } from "../support/certificates.js";
import { echoRoutes } from "../support/echo.js";
import { failure } from "../support/failure.js";
import { EveryService } from "../support/gen/every_pb.js";
import { EchoService, NoteSchema } from "../support/gen/kit_pb.js";
import { GENERATORS } from "../support/generators.js";
import { FRAMEWORKS, launchCases } from "../support/launch-cases.js";

launchCases("memory");

const adapter = connectNodeAdapter({ routes: echoRoutes });
const nothing = () => {};

test("the port that speaks HTTP/2 is chosen, or the one that is named", async ({ rpc }) => {
  const boot =
    (...ports: number[]) =>
    () => {
      http.createServer(adapter).listen(ports[0]);
      for (const port of ports.slice(1)) http2.createServer(adapter).listen(port, "localhost");
    };
  expect((await rpc.launch(boot(1, 2))).address).toMatch(/:2$/);
  await expect(rpc.launch(boot(3, 4, 5))).rejects.toThrow(
    /listens on 3 \(HTTP\/1.1\), [45] \(HTTP\/2\), [45] \(HTTP\/2\).*"port"/,
  );
  const chosen = await rpc.launch(boot(3, 4, 5), { port: 3 });
  await expect(chosen.client(EchoService).say({})).toHaveGrpcCode("OK");
  expect(chosen.calls[0].metadata["content-type"]).toBe("application/proto");
});

test("two applications that start at once each get their own servers", async ({ rpc }) => {
  const [nest, nice] = await Promise.all([
    rpc.launch(() => FRAMEWORKS.Nest(nothing, 1)),
    rpc.launch(() => FRAMEWORKS["nice-grpc"](nothing, 2)),
  ]);
  await nice.client(EchoService).say({});
  expect([nest.address, nest.calls.length, nice.address, nice.calls.length]).toEqual([
    "127.0.0.1:1",
    0,
    "127.0.0.1:2",
    1,
  ]);
});

test("start-up code that throws, or never listens, says so", { timeout: 3000 }, async ({ rpc }) => {
  await expect(rpc.launch(() => Promise.reject(new Error("no database")))).rejects.toThrow(
    "no database",
  );
  await expect(rpc.launch(nothing)).rejects.toThrow("waiting for an HTTP or gRPC server to listen");
});

test("clients close first, then the app by its first way, and its error fails the test", async () => {
  const rpc = createRpc();
  const steps: string[] = [];
  const server = await rpc.launch(() => {
    http2
      .createServer(adapter)
      .listen(1)
      .on("session", (session) => session.on("close", () => steps.push("client")))
      .on("close", () => steps.push("server"));
    return {
      async close() {
        await expect.poll(() => steps).toEqual(["client"]);
        steps.push("close");
        throw new Error("stuck");
      },
      shutdown: () => steps.push("shutdown"),
    };
  });
  await server.client(EchoService).say({});
  expect(await failure(() => rpc.close())).toMatch(/threw while it closed[^]*stuck/);
  expect(steps).toEqual(["client", "close", "server"]);
});

test("the log reads every protocol, format and compression, and leaves other requests out", async ({
  rpc,
}) => {
  const server = await rpc.launch(() => FRAMEWORKS["Fastify with HTTP/2"](nothing, 1));
  for (const protocol of ["grpc", "grpc-web", "connect"] as const) {
    for (const options of [{}, { useBinaryFormat: false }, { compression: "gzip" }] as const) {
      const echo = server.client(EchoService, { protocol, ...options });
      const text = "a".repeat(5000);
      await echo.say({ text });
      await expect(echo.count({ id: 1 })).toHaveGrpcCode("OK");
      await expect(echo.say({ text: "missing" })).toHaveGrpcCode("NOT_FOUND");
      expect(server.calls.slice(-3)).toMatchObject([
        { code: 0, requests: [{ text }], responses: [{ text }] },
        { code: 0, requests: [{ id: 1 }], responses: [{ id: 1 }] },
        { code: 5, message: "no such note" },
      ]);
    }
  }
  const session = http2.connect(server.url);
  await once(session.request({ ":path": "/health" }).resume(), "close");
  session.close();
  expect(server.calls).toHaveLength(27);
});

test("with no schema the log keeps bytes, and a matcher says what it lacks", async ({ rpc }) => {
  const call = async (options) => {
    const server = await rpc.launch(() => FRAMEWORKS.Express(nothing, 0), options);
    const headers = { "content-type": "application/proto" };
    await fetch(`${server.url}/kit.v1.EchoService/Say`, {
      method: "POST",
      headers,
      body: Uint8Array.of(16, 7),
    });
    return server;
  };
  const bare = await call({});
  expect(bare).toHaveReceivedCall("say");
  expect(() => expect(bare).not.toHaveReceivedCall("say", { id: 7 })).toThrow('option "services"');
  expect(await call({ services: [EchoService] })).toHaveReceivedCall("say", { id: 7 });
});

test("a launched server with TLS is trusted by our clients", async ({ rpc, system }) => {
  const { server: tls } = makeCertificates(await system.tempDir());
  const server = await rpc.launch(() => http2.createSecureServer(tls, adapter).listen(443));
  await server.client(EchoService).say({});
  expect(server).toHaveReceivedCall("say");
});

test("a server that speaks only HTTP/1.1 is named as the cause", async ({ rpc, network }) => {
  network.intercept();
  await FRAMEWORKS.Express(nothing, 3000);
  const remote = rpc.connect("127.0.0.1:3000");
  await expect(remote.client(EchoService).say({})).rejects.toThrow('httpVersion: "1.1"');
  await expect(remote.client(EchoService, { httpVersion: "1.1" }).say({})).toHaveGrpcCode("OK");
  expect(() => remote.client(EchoService, { httpVersion: "1.1", protocol: "grpc" })).toThrow(
    "gRPC needs HTTP/2",
  );
});

test("serve names the way for what it cannot run", async ({ rpc }) => {
  for (const source of [express(), adapter, http.createServer()])
    await expect(rpc.serve(source as any)).rejects.toThrow("rpc.launch()");
  const old = { typeName: "a.B", methods: { say: { name: "Say", I: Object, O: Object, kind: 0 } } };
  await expect(rpc.serve((router: any) => router.service(old, {}))).rejects.toThrow("Connect v1");
  await expect(rpc.mock(old)).rejects.toThrow("Connect v1");
});

test("cors answers preflights without logging them, and exposes the status", async ({
  rpc,
  http: kit,
}) => {
  const mock = await rpc.mock(EchoService, { cors: true });
  mock.on("say").fail("NOT_FOUND", "gone", {
    trailers: { why: "a" },
    details: [{ desc: NoteSchema, value: { id: 1 } }],
  });
  const origin = "http://page.test";
  const preflight = {
    method: "OPTIONS",
    headers: {
      origin,
      "access-control-request-method": "POST",
      "access-control-request-headers": "tenant",
    },
  };
  for (const server of [mock, await kit.mock({ cors: true }), await kit.jsonRpc({ cors: true })]) {
    const { status, headers } = await fetch(`${server.url}/kit.v1.EchoService/Say`, preflight);
    expect([
      status,
      headers.get("access-control-allow-origin"),
      headers.get("access-control-allow-headers"),
    ]).toEqual([204, origin, "tenant"]);
    expect(server.calls).toEqual([]);
  }
  const response = await fetch(`${mock.url}/kit.v1.EchoService/Say`, {
    method: "POST",
    headers: { origin, "content-type": "application/json" },
    body: "{}",
  });
  expect(response.headers.get("access-control-expose-headers")).toContain("trailer-why");
  expect(mock.calls[0]).toHaveGrpcDetail(NoteSchema, { id: 1 });
});

test("a dial to a closed address is refused in memory", async ({ rpc }) => {
  const server = await rpc.serve(echoRoutes);
  await server.close();
  const [host, port] = server.address.split(":");
  const socket = net.connect(Number(port), host);
  expect((socket as any)._handle.constructor.name).toBe("JSStream");
  expect((await once(socket, "error"))[0].code).toBe("ECONNREFUSED");
});

test.for(GENERATORS)(
  "$name reads a JSON request in the log, or says that it cannot",
  async ({ service, lacks }, { rpc }) => {
    const routes = (router) => router.rpc(EveryService.method.get, () => ({}));
    const server = await rpc.launch(
      () => http.createServer(connectNodeAdapter({ routes })).listen(8080),
      { services: [service] },
    );
    const post = (json: object) =>
      fetch(`${server.url}/every.v1.EveryService/Get`, {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: JSON.stringify(json),
      });

    await post({ an_int64: "5", seenAt: "1970-01-01T00:00:05Z" });
    expect(server).toHaveReceivedCall("get", { anInt64: 5, seenAt: new Date(5000) });
    expect(server).not.toHaveReceivedCall("get", { role: 1 });
    await post({ role: "ROLE_ADMIN" });
    expect(
      await failure(() => expect(server).not.toHaveReceivedCall("get", { role: 1 })),
    ).toContain(
      lacks.includes("enum names") ? "its request could not be read" : "Received: 1 such call",
    );
  },
);
