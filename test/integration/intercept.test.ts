import "reflect-metadata";
import { once } from "node:events";
import { statSync } from "node:fs";
import http from "node:http";
import net from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import * as grpc from "@grpc/grpc-js";
import { Controller, Module } from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import { GrpcMethod, Transport } from "@nestjs/microservices";
import { expect, test } from "grpc-testkit/vitest";
import * as nice from "nice-grpc";
import { EchoClient, echoServer, PROTO, turns, unary } from "../support/echo.js";
import { EchoService } from "../support/gen/kit_pb.js";

test.beforeEach(({ network }) => network.intercept());

async function listening(...args: any[]) {
  const server = net.createServer((socket) =>
    socket.end(`${socket.localAddress} ${socket.remoteAddress}`),
  );
  await once(server.listen(...args), "listening");
  return server;
}

test("a NestJS microservice starts by its own code", async ({ rpc }) => {
  class EchoController {
    say(note: { text: string }) {
      return { text: `${note.text} from Nest` };
    }
  }
  Controller()(EchoController);
  GrpcMethod("EchoService", "Say")(
    EchoController.prototype,
    "say",
    Object.getOwnPropertyDescriptor(EchoController.prototype, "say")!,
  );
  // oxlint-disable-next-line typescript/no-extraneous-class
  class AppModule {}
  Module({ controllers: [EchoController] })(AppModule);
  const options = { package: "kit.v1", protoPath: PROTO, url: "0.0.0.0:50051" };
  const app = await NestFactory.createMicroservice(AppModule, {
    transport: Transport.GRPC,
    options,
    logger: false,
  });
  await app.listen();

  expect(await rpc.connect("localhost:50051").client(EchoService).say({ text: "hi" })).toMatchProto(
    { text: "hi from Nest" },
  );
  await app.close();
});

test("a nice-grpc server starts by its own code", async ({ rpc }) => {
  const server = nice.createServer();
  server.add({ say: EchoClient.service.Say }, {
    say: async (note: any) => ({ id: note.id + 1 }),
  } as never);
  const port = await server.listen("localhost:0");

  expect(await rpc.connect(`localhost:${port}`).client(EchoService).say({ id: 1 })).toMatchProto({
    id: 2,
  });
  await server.shutdown();
});

test.for([1, 2])(
  "bindAsync and listen take a fixed port in every test (%i)",
  async (id, { rpc, network }) => {
    await new Promise((resolve) =>
      echoServer().bindAsync("0.0.0.0:50051", grpc.ServerCredentials.createInsecure(), resolve),
    );
    expect(
      await unary(rpc.connect("127.0.0.1:50051").grpcClient(EchoClient), "say", { id }),
    ).toMatchProto({ id });
    http.createServer((_, response) => response.end(String(id))).listen(3000);
    expect(await (await fetch("http://localhost:3000")).text()).toBe(String(id));
    expect(network.stats("localhost:3000").connections).toBe(1);
  },
);

test("binds and names addresses as the kernel does", async () => {
  const any = await listening(0);
  const { port } = any.address() as net.AddressInfo;
  expect(any.address()).toEqual({ address: "::", family: "IPv6", port });
  expect(await text(net.connect(port, "127.0.0.1"))).toBe("::ffff:127.0.0.1 ::ffff:127.0.0.1");
  expect(await text(net.connect(port, "::1"))).toBe("::1 ::1");
  await expect(listening(port, "127.0.0.1")).rejects.toThrow(
    `listen EADDRINUSE: address already in use 127.0.0.1:${port}`,
  );

  await listening({ port: 4000, host: "::", ipv6Only: true });
  await listening(4000, "127.0.0.1");
  await listening(4000, "127.0.0.2");
  expect(await text(net.connect(4000, "127.0.0.2"))).toBe("127.0.0.2 127.0.0.1");
  await expect(listening(4000, "0.0.0.0")).rejects.toMatchObject({
    code: "EADDRINUSE",
    syscall: "listen",
    port: 4000,
  });
  await expect(listening(4001, "192.0.2.1")).rejects.toMatchObject({ code: "EADDRNOTAVAIL" });
});

test("a wildcard bind does not take a named host's port", async ({ network }) => {
  await listening(4000);
  await network.serve(
    net.createServer((socket) => socket.end("named")),
    { address: "other.test:4000" },
  );
  expect(await text(net.connect(4000, "other.test"))).toBe("named");
});

test("Unix paths stay in memory", async ({ system, rpc }) => {
  const path = join(await system.tempDir(), "app.sock");
  const server = await listening(path);
  expect([server.address(), statSync(path).isSocket()]).toEqual([path, false]);
  expect(await text(net.connect(path))).toBe("undefined undefined");
  await expect(listening(path)).rejects.toMatchObject({ code: "EADDRINUSE" });
  await once(server.close(), "close");
  await expect(text(net.connect(path))).rejects.toMatchObject({ code: "ENOENT" });

  await new Promise((resolve) =>
    echoServer().bindAsync(`unix:${path}`, grpc.ServerCredentials.createInsecure(), resolve),
  );
  await expect(rpc.connect(`unix:${path}`).client(EchoService).say({})).toHaveGrpcCode("OK");
});

test("close() refuses new connections, and waits for open ones", async () => {
  const server = net.createServer().listen(4000);
  const client = net.connect(4000);
  await once(server, "connection");
  let closed = false;
  server.close(() => (closed = true));
  await expect(text(net.connect(4000))).rejects.toMatchObject({ code: "ECONNREFUSED" });
  await turns(5);
  expect([server.listening, server.address(), closed]).toEqual([false, null, false]);
  client.end();
  await once(server, "close");
});

test("a listener keeps its process alive unless it is unref'd", async ({ system }) => {
  const script = (call: string) => `require("grpc-testkit").createNetwork().intercept();
    require("net").createServer().listen(80).${call}; setTimeout(() => process.exit(7), 200).unref();`;
  expect(await system.run(process.execPath, ["-e", script("unref()")])).toHaveExitCode(0);
  expect(await system.run(process.execPath, ["-e", script("unref().ref()")])).toHaveExitCode(7);
});
