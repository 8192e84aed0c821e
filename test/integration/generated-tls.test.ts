import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { get } from "node:https";
import { createClient } from "@connectrpc/connect";
import { createGrpcTransport } from "@connectrpc/connect-node";
import { credentials } from "@grpc/grpc-js";
import { expect, test } from "grpc-testkit/vitest";
import { onTestFinished } from "vitest";
import { EchoClient, echoRoutes, echoServer, unary } from "../support/echo.js";
import { failure } from "../support/failure.js";
import { EchoService } from "../support/gen/kit_pb.js";
import { TRANSPORTS } from "../support/transports.js";

const SERVERS = {
  routes: (rpc, options) => rpc.serve(echoRoutes, options),
  "grpc-js": (rpc, options) => rpc.serve(echoServer(), options),
  async mock(rpc, options) {
    const mock = await rpc.mock(EchoService, options);
    mock.on("say").reply({});
    return mock;
  },
};

const bytes = (pem?: string) => (pem ? Buffer.from(pem) : null);

/** The application's own clients, and the kit's. */
const CLIENTS = {
  "grpc-js"(address, { ca, key, cert }) {
    const client = new EchoClient(
      address,
      credentials.createSsl(bytes(ca), bytes(key), bytes(cert)),
      {
        // TLS has no server name for an IP address.
        ...(/^\d/.test(address) && { "grpc.ssl_target_name_override": "localhost" }),
      },
    );
    onTestFinished(() => client.close());
    return unary(client, "say", {});
  },
  Connect: (address, nodeOptions) =>
    createClient(
      EchoService,
      createGrpcTransport({ baseUrl: `https://${address}`, nodeOptions }),
    ).say({}),
};

const PLACES = [...TRANSPORTS.map((transport) => ({ transport })), { address: "echo.test:443" }];
const table = Object.keys(SERVERS).flatMap((kind) => PLACES.map((place) => [kind, place] as const));

test.for(table)(
  "%s with tls: true and %j is trusted only through its ca",
  async ([kind, place], { rpc }) => {
    const server = await SERVERS[kind](rpc, { ...place, tls: true });
    const other = await rpc.mock(EchoService, { tls: true });

    await expect(server.client(EchoService).say({})).toHaveGrpcCode("OK");
    await expect(unary(server.grpcClient(EchoClient), "say", {})).toHaveGrpcCode("OK");
    for (const call of Object.values(CLIENTS)) {
      await expect(call(server.address, { ca: server.ca })).toHaveGrpcCode("OK");
      await expect(call(server.address, {})).rejects.toThrow(/certificate/);
      await expect(call(server.address, { ca: other.ca })).rejects.toThrow(/certificate/);
    }
  },
);

test.for(table)(
  "%s with mutual TLS and %j takes only its clientCert",
  async ([kind, place], { rpc }) => {
    const server = await SERVERS[kind](rpc, { ...place, tls: { mutual: true } });
    const other = await rpc.mock(EchoService, { tls: { mutual: true } });
    const { ca, clientCert } = server;

    await expect(server.client(EchoService, { tls: clientCert }).say({})).toHaveGrpcCode("OK");
    for (const call of Object.values(CLIENTS)) {
      await expect(call(server.address, { ca, ...clientCert })).toHaveGrpcCode("OK");
      await expect(call(server.address, { ca })).not.toHaveGrpcCode("OK");
      await expect(call(server.address, { ca, ...other.clientCert })).not.toHaveGrpcCode("OK");
    }
    expect(server.calls).toHaveLength(3);
  },
);

test("replicas share one authority, whatever the test's clock says", async ({ rpc, clock }) => {
  clock.skipWaits({ now: new Date("2001-01-01") });
  const options = { address: "secure.test:443", replica: true, tls: true };
  const [first, second] = [await SERVERS.mock(rpc, options), await SERVERS.mock(rpc, options)];
  await first.stop();

  expect(new X509Certificate(first.ca).ca).toBe(true);
  await expect(second.client(EchoService).say({})).toHaveGrpcCode("OK");
  for (const call of Object.values(CLIENTS))
    await expect(call("secure.test:443", { ca: first.ca })).toHaveGrpcCode("OK");
});

test("an HTTP mock takes tls: true too", async ({ http }) => {
  const api = await http.mock({ address: "api.test:443", tls: true });
  api.on("GET /").reply(204);

  const [response] = await once(get("https://api.test/", { ca: api.ca }), "response");
  expect(response.resume().statusCode).toBe(204);
});

test("misuse is explained", async ({ rpc }) => {
  const [plain, oneWay] = [await rpc.mock(EchoService), await rpc.mock(EchoService, { tls: true })];
  const mockWith = (tls) => failure(() => rpc.mock(EchoService, { tls }));

  expect(() => plain.ca).toThrow("This server has no ca. Give it the option tls: true.");
  expect(() => oneWay.clientCert).toThrow("Give it the option tls: { mutual: true }.");
  expect(await mockWith({ mutual: true, key: "k" })).toContain('has no option "key"');
  expect(await mockWith("yes")).toContain("must be true, { mutual: true }, or an object");
});
