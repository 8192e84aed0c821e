// Plays seeded sequences on node:net over loopback and in memory, and compares all that both ends see.
import net from "node:net";
import { isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import { createNetwork } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { turns } from "../support/echo.js";

const ON_SOCKET = [
  "write",
  "write",
  "write",
  "end",
  "destroy",
  "reset",
  "pause",
  "resume",
  "write+destroy",
] as const;
const step = fc.oneof(
  { weight: 2, arbitrary: fc.record({ verb: fc.constantFrom("listen", "close", "dial", "dial") }) },
  {
    weight: 7,
    arbitrary: fc.record({
      verb: fc.constantFrom(...ON_SOCKET),
      socket: fc.nat(5),
      size: fc.constantFrom(1, 700),
    }),
  },
);

/** Loopback delivers inside the system call, so a few turns of the event loop let a step settle. */
async function play(steps: any[], halfOpen: boolean, port: number, turnsToSettle = 8) {
  const histories: Record<string, string[]> = { server: [] };
  const sockets: net.Socket[] = [];
  const watch = (socket: net.Socket) => {
    const history = (histories[`socket ${sockets.length}`] = [] as string[]);
    // Nagle's algorithm would make the outcome depend on timing.
    sockets.push(socket.setNoDelay());
    socket.on("data", () => history.push("data"));
    for (const event of ["connect", "end", "finish"]) socket.on(event, () => history.push(event));
    socket
      .on("error", (error: any) => history.push(`${error.syscall} ${error.code}`))
      .on("close", (failed) => history.push(`close ${failed}`));
  };
  const server = net.createServer({ allowHalfOpen: halfOpen }, watch);
  for (const event of ["listening", "close", "error"])
    server.on(event, () => histories.server.push(event));

  const trace: unknown[] = [];
  for (const { verb, socket: index, size } of [{ verb: "listen" }, { verb: "dial" }, ...steps]) {
    const socket = sockets[index % sockets.length];
    if (verb === "listen" && !server.listening) server.listen(port, "127.0.0.1");
    if (verb === "close" && server.listening) server.close();
    if (verb === "dial") watch(net.connect({ port, host: "127.0.0.1", allowHalfOpen: halfOpen }));
    if (verb.startsWith("write")) socket.write(Buffer.alloc(size));
    if (verb.endsWith("destroy")) socket.destroy();
    if (verb === "reset" && !socket.destroyed) socket.resetAndDestroy();
    if (verb === "end" || verb === "pause" || verb === "resume") socket[verb]();
    while (sockets.some((each) => each.connecting)) await turns(1);
    await turns(turnsToSettle);
    trace.push({
      verb,
      events: Object.entries(histories).map(
        ([name, events]) => `${name}: ${[...new Set(events.splice(0))]}`,
      ),
      sockets: sockets.map((each) => `${each.readyState} ${each.bytesRead}`),
    });
  }
  for (const socket of sockets) socket.destroy();
  await new Promise((resolve) => server.close(resolve));
  return trace;
}

test.runIf(process.platform === "linux")(
  "sockets in memory behave as they do on loopback",
  { timeout: 600_000 },
  async ({ system }) => {
    const port = await system.freePort();
    await fc.assert(
      fc.asyncProperty(
        fc.array(step, { maxLength: 14, size: "max" }),
        fc.boolean(),
        async (steps, halfOpen) => {
          let real = await play(steps, halfOpen, port);
          const network = createNetwork();
          network.intercept();
          const inMemory = await play(steps, halfOpen, port).finally(network.close);
          // A busy kernel can put a delivery off. Give it more time before blaming memory.
          if (!isDeepStrictEqual(real, inMemory)) real = await play(steps, halfOpen, port, 2000);
          expect(inMemory).toEqual(real);
        },
      ),
      {
        seed: Number(process.env.DIFFERENTIAL_SEED ?? 1),
        numRuns: Number(process.env.DIFFERENTIAL_RUNS ?? 500),
      },
    );
  },
);
