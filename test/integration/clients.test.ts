import dns from "node:dns";
import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import net, { connect, createConnection } from "node:net";
import { text } from "node:stream/consumers";
import tls from "node:tls";
import { createClient } from "@connectrpc/connect";
import * as connectNode from "@connectrpc/connect-node";
import * as connectWeb from "@connectrpc/connect-web";
import * as grpc from "@grpc/grpc-js";
import { expect, test } from "grpc-testkit/vitest";
import * as nice from "nice-grpc";
import { beforeAll, describe, vi } from "vitest";
import { makeCertificates } from "../support/certificates.js";
import { EchoClient, echoRoutes, echoServer, unary } from "../support/echo.js";
import { EchoService } from "../support/gen/kit_pb.js";

const JSON_POST = { method: "POST", headers: { "content-type": "application/json" } };
const PATH = "/kit.v1.EchoService/Say";

describe.each([undefined, "echo.test:50051", "localhost:50051"])("at the address %s", (address) => {
  test("every Connect transport reaches the one url", async ({ rpc }) => {
    const { url: baseUrl, calls } = await rpc.serve(echoRoutes, { address });
    const transports = [
      connectNode.createGrpcTransport({ baseUrl }),
      ...(["1.1", "2"] as const).flatMap((httpVersion) => [
        connectNode.createGrpcWebTransport({ baseUrl, httpVersion }),
        connectNode.createConnectTransport({ baseUrl, httpVersion }),
      ]),
      connectWeb.createConnectTransport({ baseUrl }),
      connectWeb.createGrpcWebTransport({ baseUrl }),
    ];
    for (const transport of transports) {
      await expect(
        createClient(EchoService, transport).count({ id: 2, text: "abort" }),
      ).toReceiveStream([{ id: 1 }, { id: 2 }], { code: "ABORTED" });
    }
    expect(calls.map(({ code }) => code)).toEqual(transports.map(() => 10));
  });

  test("grpc-js and nice-grpc reach it", async ({ rpc }) => {
    const server = await rpc.serve(echoServer(), { address });
    const client = new EchoClient(server.address, grpc.credentials.createInsecure());
    const channel = nice.createChannel(server.address);
    expect(await unary(client, "say", { id: 1 })).toMatchProto({ id: 1 });
    await expect(
      (nice.createClient(EchoClient.service, channel) as any).Say({ text: "missing" }),
    ).toHaveGrpcCode("NOT_FOUND", "nothing");
    client.close();
    channel.close();
  });

  test("fetch, node:http and node:http2 reach it", async ({ rpc }) => {
    const { url } = await rpc.serve(echoRoutes, { address });
    expect(await (await fetch(url + PATH, { ...JSON_POST, body: '{"id":1}' })).text()).toBe(
      '{"id":1}',
    );
    const [response] = await once(http.request(url + PATH, JSON_POST).end('{"id":2}'), "response");
    expect(await text(response)).toBe('{"id":2}');
    const session = http2.connect(url);
    expect(
      await text(
        session.request({ ":method": "POST", ":path": PATH, ...JSON_POST.headers }).end('{"id":3}'),
      ),
    ).toBe('{"id":3}');
    session.close();
  });
});

test("our clients reach an IPv6 address", async ({ rpc }) => {
  const server = await rpc.serve(echoRoutes, { address: "[::1]:50051" });
  await expect(server.client(EchoService).say({})).toHaveGrpcCode("OK");
  await expect(unary(server.grpcClient(EchoClient), "say", {})).toHaveGrpcCode("OK");
});

test("net.connect reaches it, however it was imported or called", async ({ network }) => {
  await network.serve(
    net.createServer((socket) => socket.end("hi")),
    { address: "raw.test:7" },
  );
  const sockets = [
    connect(7, "raw.test"),
    createConnection({ host: "RAW.test", port: 7 }),
    new net.Socket().connect("7" as never, "raw.test"),
  ];
  expect(await Promise.all(sockets.map((socket) => text(socket)))).toEqual(["hi", "hi", "hi"]);
});

test("a chosen address is taken until its server closes, also while it is stopped", async ({
  rpc,
  http: kit,
}) => {
  const first = await rpc.mock(EchoService, { address: "taken.test:1" });
  await first.stop();
  await expect(kit.mock({ address: "taken.test:1" })).rejects.toMatchObject({ code: "EADDRINUSE" });
  await first.close();
  await kit.mock({ address: "taken.test:1" });
  await expect(rpc.mock(EchoService, { address: "taken.test" })).rejects.toThrow(
    "a host and a port",
  );
  await expect(rpc.mock(EchoService, { address: "a.test:1", transport: "tcp" })).rejects.toThrow(
    "exists only in memory",
  );
});

describe("a client made once, at module level", () => {
  const client = new EchoClient("users.test:50051", grpc.credentials.createInsecure(), {
    "grpc.initial_reconnect_backoff_ms": 60_000,
  });
  const viaConnect = createClient(
    EchoService,
    connectNode.createGrpcTransport({ baseUrl: "http://users.test:50051" }),
  );
  let leaks;
  beforeAll(() => {
    leaks = (["lookup", "resolveTxt"] as const).map((name) => vi.spyOn(dns.promises, name));
    return () => (client.close(), vi.restoreAllMocks());
  });

  test("may have failed to resolve its name before", async () => {
    for (const leak of leaks) leak.mockRejectedValue(new Error("no DNS here"));
    await expect(unary(client, "say", {})).toHaveGrpcCode("UNAVAILABLE", "Name resolution failed");
    for (const leak of leaks) leak.mockClear();
  });

  test.for([1, 2, 3])(
    "meets each test's own mock at once, with no DNS query (%i)",
    async (id, { rpc }) => {
      const mock = await rpc.mock(EchoService, { address: "users.test:50051" });
      mock.on("say").reply({ id });
      expect([await unary(client, "say", {}), await viaConnect.say({})]).toMatchObject([
        { id },
        { id },
      ]);
      // Leaves it in back-off for the next test.
      await mock.stop();
      await expect(unary(client, "say", {})).toHaveGrpcCode("UNAVAILABLE");
      for (const leak of leaks) expect(leak).not.toHaveBeenCalled();
    },
  );
});

describe.each([
  ["Connect", () => echoRoutes],
  ["grpc-js", () => echoServer()],
] as const)("TLS to a %s server", (_, source) => {
  test("is trusted by our own clients, and by others that have the CA", async ({ rpc, system }) => {
    const { ca, server: own } = makeCertificates(await system.tempDir());
    const unnamed = await rpc.serve(source(), { tls: own });
    await unnamed.client(EchoService).say({});
    await unary(unnamed.grpcClient(EchoClient), "say", {});

    const named = await rpc.serve(source(), { tls: own, address: "echo.test:443" });
    const client = new EchoClient("echo.test", grpc.credentials.createSsl(ca));
    await unary(client, "say", {}).finally(() => client.close());
    await expect(rpc.connect(named.url).client(EchoService).say({})).rejects.toThrow(
      /unable to verify/,
    );
    await rpc.connect(named.url, { tls: { ca } }).client(EchoService).say({});
    expect([unnamed.calls.length, named.calls.length]).toEqual([2, 2]);
  });

  test("can be mutual", async ({ rpc, system }) => {
    const { ca, server: own, client } = makeCertificates(await system.tempDir());
    const server = await rpc.serve(source(), { tls: { ...own, ca, requestCert: true } });
    await expect(server.client(EchoService).say({})).rejects.toThrow(/./);
    await expect(unary(server.grpcClient(EchoClient), "say", {})).toHaveGrpcCode("UNAVAILABLE");
    await server.client(EchoService, { tls: client }).say({});
    await unary(server.grpcClient(EchoClient, {}, { tls: client }), "say", {});
    expect(server.calls).toHaveLength(2);
  });
});

test("network.serve runs https and tls servers", async ({ network, system }) => {
  const { ca, server: own } = makeCertificates(await system.tempDir());
  const web = await network.serve(
    https.createServer(own, (request, response) => response.end(request.socket.remoteAddress)),
    { address: "echo.test:443" },
  );
  const [response] = await once(https.get(web.url, { ca }), "response");
  expect(await text(response)).toBe("127.0.0.1");
  const raw = await network.serve(tls.createServer(own, (socket) => socket.end("secret")));
  expect(await text(tls.connect({ socket: raw.dial(), ca, servername: "echo.test" }))).toBe(
    "secret",
  );
});
