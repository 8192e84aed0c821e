// Each case runs on the kernel and in memory, and must give the stated result on both.
import { fork } from "node:child_process";
import { once } from "node:events";
import { chmodSync, existsSync, writeFileSync } from "node:fs";
import http2 from "node:http2";
import net from "node:net";
import { join } from "node:path";
import { promisify } from "node:util";
import * as grpc from "@grpc/grpc-js";
import { expect, test } from "grpc-testkit/vitest";
import { describe, onTestFinished } from "vitest";
import { turns } from "../support/echo.js";
import { EchoService } from "../support/gen/kit_pb.js";

async function listening(server: net.Server): Promise<number> {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return (server.address() as net.AddressInfo).port;
}

const codeOf = async (emitter) => (await once(emitter, "error"))[0].code;
const same = (bytes: Buffer) => bytes;
const SAY = {
  path: "/a.B/Say",
  requestStream: false,
  responseStream: false,
  requestSerialize: same,
  requestDeserialize: same,
  responseSerialize: same,
  responseDeserialize: same,
};

async function grpcServer(say, port = 0) {
  const server = new grpc.Server();
  server.addService({ say: SAY }, { say });
  onTestFinished(() => server.forceShutdown());
  return promisify(server.bindAsync.bind(server))(
    `127.0.0.1:${port}`,
    grpc.ServerCredentials.createInsecure(),
  );
}

function grpcCaller(port: number, options = {}) {
  const client = new grpc.Client(`127.0.0.1:${port}`, grpc.credentials.createInsecure(), options);
  onTestFinished(() => client.close());
  const call = (metadata = new grpc.Metadata()) =>
    new Promise((resolve) =>
      client.makeUnaryRequest(
        SAY.path,
        same,
        same,
        Buffer.alloc(0),
        metadata,
        { deadline: Date.now() + 20_000 },
        (error) => resolve(error?.code ?? 0),
      ),
    );
  return { channel: client.getChannel(), call };
}

async function echoThrough(
  server: http2.Http2Server,
  url: string,
  size: number,
  windowSize?: number,
) {
  server.on("session", (session) => windowSize && session.setLocalWindowSize(windowSize));
  server.on("stream", (stream) => {
    stream.respond();
    stream.pipe(stream);
  });
  const session = http2.connect(url, {
    maxSessionMemory: 100,
    settings: windowSize ? { initialWindowSize: windowSize } : {},
  });
  await once(session, "connect");
  if (windowSize) session.setLocalWindowSize(windowSize);
  let received = 0;
  for await (const piece of session.request({ ":method": "POST" }).end(Buffer.alloc(size)))
    received += piece.length;
  session.close();
  return received;
}

/** Destroys `connection`, and stalls that turn of the event loop until a timer is due, as a garbage collection can. */
async function endingOf(connection, schedule) {
  const events: string[] = [];
  connection.on("error", () => events.push("error"));
  const closed = new Promise((resolve) =>
    connection.on("close", () => resolve(events.push("close"))),
  );
  await new Promise((resolve) => {
    const stall = () => {
      setTimeout(() => resolve(events.push("timer")), 1);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3);
    };
    schedule(() => {
      connection.destroy(new Error("Given up."));
      if (schedule === setImmediate) stall();
      else setImmediate(stall);
    });
  });
  await closed;
  return events;
}

describe.each(["the kernel", "memory"])("on %s", (where) => {
  const it = test.extend({
    bound: [
      async ({ network }, use) => use(where === "memory" && network.intercept()),
      { auto: true },
    ],
  });

  it("a hedged call ends with the first fatal code", async () => {
    const waiting: any[] = [];
    const port = await grpcServer((_, done) => {
      if (waiting.push(done) === 3)
        waiting.forEach((each, turn) => each(turn < 2 ? { code: 3 } : null, Buffer.alloc(0)));
    });
    const methodConfig = [
      {
        name: [{}],
        hedgingPolicy: { maxAttempts: 3, hedgingDelay: "0s", nonFatalStatusCodes: [14] },
      },
    ];
    expect(
      await grpcCaller(port, { "grpc.service_config": JSON.stringify({ methodConfig }) }).call(),
    ).toBe(3);
  });

  it("a session that is destroyed with a code tells that code", async ({ rpc }) => {
    const server = http2.createServer();
    server.on("stream", (stream) =>
      stream
        .on("error", () => {})
        .session!.on("error", () => {})
        .destroy(11 as never),
    );
    const echo = rpc.connect(`127.0.0.1:${await listening(server)}`).client(EchoService);
    await expect(echo.say({})).toHaveGrpcCode("INTERNAL");
  });

  it("a call that waits for its server outlasts a look at the channel", async ({ system }) => {
    const port = await system.freePort();
    const { channel, call } = grpcCaller(port);
    const waiting = call(new grpc.Metadata({ waitForReady: true }));
    expect(await call()).toBe(14);
    await grpcServer((_, done) => done(null, Buffer.alloc(0)), port);
    channel.getConnectivityState(false);
    expect(await waiting).toBe(0);
  });

  it("an echo with wide windows finishes", async () => {
    const server = http2.createServer({
      maxSessionMemory: 100,
      settings: { initialWindowSize: 2 ** 21 },
    });
    expect(
      await echoThrough(server, `http://127.0.0.1:${await listening(server)}`, 2e7, 2 ** 21),
    ).toBe(2e7);
  });

  it("a large write to a peer that has closed fails", async () => {
    const port = await listening(net.createServer((socket) => socket.destroy()));
    const socket = net.connect({ port, host: "127.0.0.1", allowHalfOpen: true }).resume();
    await once(socket, "end");
    socket.write(Buffer.alloc(5e7));
    expect(await codeOf(socket)).toBe("EPIPE");
  });

  it("a Unix socket has a file", async ({ system }) => {
    const path = join(await system.tempDir(), "a.sock");
    const server = net.createServer();
    await once(server.listen(path), "listening");
    chmodSync(path, 0o600);
    await once(server.close(), "close");
    expect(existsSync(path)).toBe(false);
    expect(await codeOf(net.createServer().listen(join(path, "missing.sock")))).toBe("EACCES");
    writeFileSync(path, "");
    expect(await codeOf(net.createServer().listen(path))).toBe("EADDRINUSE");
  });

  it("a client may choose its port, if that is free", async ({ system }) => {
    const port = await listening(net.createServer());
    const from = (localPort: number) => net.connect({ port, host: "127.0.0.1", localPort });
    expect(await codeOf(from(port))).toBe("EADDRINUSE");
    const free = await system.freePort();
    const socket = from(free);
    await once(socket, "connect");
    expect(socket.localPort).toBe(free);
    expect(await codeOf(from(free))).toBe("EADDRNOTAVAIL");
    socket.destroy();
  });

  it("onread pauses when it returns false", async () => {
    const port = await listening(net.createServer((socket) => socket.end("abcdefgh")));
    let reads = 0;
    const socket = net.connect({
      port,
      host: "127.0.0.1",
      onread: { buffer: Buffer.alloc(2), callback: () => ++reads > 1 },
    });
    while (socket.bytesRead === 0) await turns(1);
    await turns(10);
    expect(reads).toBe(1);
    await once(socket.resume(), "close");
    expect(reads).toBe(4);
  });

  it.for([
    ["a timer", setTimeout],
    ["an immediate", setImmediate],
  ])("a socket that %s destroys closes before the next timer", async ([, schedule]) => {
    const socket = net.connect(await listening(net.createServer()), "127.0.0.1");
    await once(socket, "connect");
    expect(await endingOf(socket, schedule)).toEqual(["error", "close", "timer"]);
  });

  // Connect drops its error listener at the next call, so a late "error" would be uncaught.
  it("an HTTP/2 session that a timer destroys closes before the next timer", async () => {
    const session = http2.connect(`http://127.0.0.1:${await listening(http2.createServer())}`);
    await once(session, "localSettings");
    await promisify(session.ping.bind(session))();
    expect(await endingOf(session, setTimeout)).toEqual(["error", "close", "timer"]);
  });

  it("a client sends its first streams before it has read the server's limit on them", async () => {
    const server = http2.createServer(
      { settings: { maxConcurrentStreams: 1 } },
      (request, response) => request.resume().on("end", () => response.end()),
    );
    const session = http2.connect(`http://127.0.0.1:${await listening(server)}`);
    const post = async () => {
      const stream = session.request({ ":method": "POST" }).on("error", () => {});
      await new Promise((resolve) => stream.on("close", resolve).resume().end("x"));
      return stream.rstCode;
    };

    expect(await Promise.all([post(), post()])).toEqual([
      0,
      http2.constants.NGHTTP2_REFUSED_STREAM,
    ]);
    session.close();
  });

  it("a write after both sides have ended fails only its callback", async () => {
    const server = net.createServer();
    const client = net.connect(await listening(server), "127.0.0.1");
    const [socket] = await once(server, "connection");
    const errors: unknown[] = [];
    socket.on("error", (error) => errors.push(error)).resume();

    const failure = await new Promise((resolve) =>
      client
        .on("end", () => socket.write("late", resolve))
        .resume()
        .end(),
    );
    await turns(5);

    expect(failure).toMatchObject({ code: "EPIPE" });
    expect(errors).toEqual([]);
  });
});

test("an echo finishes through the smallest buffer", async ({ network }) => {
  const server = http2.createServer();
  const { url } = await network.serve(server, { bufferSize: 1000 });
  expect(await echoThrough(server, url, 1e6)).toBe(1e6);
});

test("a server cannot be sent to a child, and says so", async ({ network, system }) => {
  const server = net.createServer();
  await network.serve(server);
  const script = join(await system.tempDir(), "child.js");
  writeFileSync(script, "");
  const child = fork(script);
  expect(() => child.send("x", server)).toThrow("cannot be sent to another process");
  await once(child, "exit");
});
