// Plays seeded HTTP/2 and grpc-js exchanges over loopback and in memory, and compares what both ends see.
import { once } from "node:events";
import http2 from "node:http2";
import { isDeepStrictEqual, promisify } from "node:util";
import * as grpc from "@grpc/grpc-js";
import fc from "fast-check";
import { createNetwork } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { turns } from "../support/echo.js";

/** A step is up to three verbs in one go. */
const stepsOf = (verbs: string[]) =>
  fc.array(
    fc.tuple(
      fc.constantFrom("client", "server"),
      fc.array(fc.constantFrom(...verbs), { minLength: 1, maxLength: 3 }),
    ),
    { maxLength: 5, size: "max" },
  );

async function playHttp2(steps, settle: number) {
  const seen = { client: [] as string[], server: [] as string[] };
  const watch = (side: string, name: string, emitter, events: string[]) => {
    for (const event of events)
      // A session that is closing may or may not still report a second GOAWAY.
      emitter[name === "session" ? "once" : "on"](event, () => seen[side].push(`${name} ${event}`));
    return emitter.on("error", (error) => seen[side].push(`${name} ${error.code}`));
  };
  const ends = { client: {} as any, server: {} as any };
  const keepStream = (side: string, stream) => {
    ends[side].stream = watch(side, "stream", stream, [
      "response",
      "data",
      "trailers",
      "end",
      "aborted",
    ]);
    stream.on("close", () => seen[side].push(`stream close ${stream.rstCode}`));
  };
  const server = http2.createServer();
  server.on(
    "session",
    (session) => (ends.server.session = watch("server", "session", session, ["goaway", "close"])),
  );
  server.on("connection", (socket) => (ends.server.socket = socket));
  server.on("stream", (stream) => keepStream("server", stream));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const session = http2.connect(`http://127.0.0.1:${(server.address() as any).port}`);
  ends.client.session = watch("client", "session", session, ["goaway", "close"]);
  keepStream("client", session.request({ ":method": "POST" }));
  await once(server, "stream");
  await turns(settle);

  for (const [side, verbs] of steps) {
    const { stream, session: own } = ends[side];
    for (const verb of verbs) {
      const isOpen = !stream.destroyed && !stream.closed && !stream.writableEnded;
      if (side === "server" && isOpen && /write|end/.test(verb) && !stream.headersSent)
        stream
          .once("wantTrailers", () => stream.sendTrailers({ a: "1" }))
          .respond({}, { waitForTrailers: true });
      if (verb === "write" && isOpen) stream.write("a");
      if (verb === "end" && isOpen) stream.end();
      if (verb === "cancel") stream.close(8);
      if (verb === "destroy") stream.destroy();
      if (verb === "close session") own.close();
      if (verb === "destroy session") own.destroy();
      if (verb === "calm down") own.destroy(11);
    }
    await turns(settle);
    for (const history of Object.values(seen)) history.push("|");
  }
  // Once a closing session has lost its last stream, it may not read the GOAWAY behind that.
  const wasClosing = steps.some(([, verbs]) => verbs.includes("close session"));
  const result = Object.values(seen).map((history) =>
    history.filter((event) => !wasClosing || !event.startsWith("session ERR")),
  );
  for (const end of Object.values(ends)) end.session.destroy();
  ends.server.socket.destroy();
  await new Promise((resolve) => server.close(resolve));
  return result;
}

const same = (bytes: Buffer) => bytes;
const CHAT = {
  path: "/a.B/Chat",
  requestStream: true,
  responseStream: true,
  requestSerialize: same,
  requestDeserialize: same,
  responseSerialize: same,
  responseDeserialize: same,
};

async function playGrpc(steps, settle: number) {
  const seen = { client: [] as string[], server: [] as string[] };
  const server = new grpc.Server();
  const arrived = new Promise<any>((chat) => server.addService({ chat: CHAT }, { chat }));
  const port = await promisify(server.bindAsync.bind(server))(
    "127.0.0.1:0",
    grpc.ServerCredentials.createInsecure(),
  );
  const client = new grpc.Client(`ipv4:127.0.0.1:${port}`, grpc.credentials.createInsecure(), {
    "grpc.use_local_subchannel_pool": 1,
  });
  const call = client.makeBidiStreamRequest(CHAT.path, same, same);
  const calls = { client: call, server: await arrived };
  for (const [side, each] of Object.entries(calls)) {
    for (const event of ["metadata", "data", "end", "cancelled"])
      each.on(event, () => seen[side].push(event));
    each.on("error", () => {}).on("status", ({ code }) => seen[side].push(`status ${code}`));
  }
  await turns(settle);

  for (const [side, verbs] of steps) {
    const own = calls[side];
    for (const verb of verbs) {
      if (verb === "write" && own.writable) own.write(Buffer.from("a"));
      if (verb === "end") own.end();
      if (verb === "fail" && side === "client") own.cancel();
      if (verb === "fail" && side === "server") own.emit("error", { code: 5 });
      if (verb.endsWith("close") && side === "client") client.close();
      if (verb === "close" && side === "server") server.tryShutdown(() => {});
      if (verb === "force close" && side === "server") server.forceShutdown();
    }
    await turns(settle);
    for (const history of Object.values(seen)) history.push("|");
  }
  const result = structuredClone(seen);
  call.cancel();
  client.close();
  server.forceShutdown();
  await turns(settle);
  return result;
}

test.runIf(process.platform === "linux").for([
  [
    "HTTP/2",
    playHttp2,
    [
      "write",
      "write",
      "write",
      "end",
      "end",
      "cancel",
      "destroy",
      "close session",
      "destroy session",
      "calm down",
    ],
  ],
  ["grpc-js", playGrpc, ["write", "write", "write", "end", "fail", "close", "force close"]],
] as const)(
  "%s in memory behaves as it does on loopback",
  { timeout: 600_000 },
  async ([, play, verbs]) => {
    await fc.assert(
      fc.asyncProperty(stepsOf([...verbs]), async (steps) => {
        let real = await play(steps, 20);
        const network = createNetwork();
        network.intercept();
        const inMemory = await play(steps, 20).finally(network.close);
        // A busy kernel can put a delivery off. Give it more time before blaming memory.
        if (!isDeepStrictEqual(real, inMemory)) real = await play(steps, 2000);
        expect(inMemory).toEqual(real);
      }),
      {
        seed: Number(process.env.DIFFERENTIAL_SEED ?? 1),
        numRuns: Number(process.env.DIFFERENTIAL_RUNS ?? 300),
      },
    );
  },
);
