import { once } from "node:events";
import http from "node:http";
import net from "node:net";
import fc from "fast-check";
import { expect, test } from "grpc-testkit/vitest";
import { isTrafficExpected } from "../../src/lifecycle/arrivals.js";
import { turns } from "../support/echo.js";

async function pair(network, bufferSize?: number) {
  const server = net.createServer({ allowHalfOpen: true });
  const served = await network.serve(server, { bufferSize });
  const client: net.Socket = served.dial({ allowHalfOpen: true });
  const [[peer]] = await Promise.all([once(server, "connection"), once(client, "connect")]);
  return { client, peer: peer as net.Socket, served, server };
}

async function readAll(socket: net.Socket, sizes = [Infinity]) {
  const chunks: Buffer[] = [];
  let index = 0;
  socket.on("readable", () => {
    for (
      let chunk;
      (chunk = socket.read(
        Math.min(sizes[index++ % sizes.length], socket.readableLength) || undefined,
      ));
    )
      chunks.push(chunk);
  });
  await once(socket, "end");
  return Buffer.concat(chunks);
}

test("delivers every byte in order, for any sizes of writes, reads and buffer", async ({
  network,
}) => {
  const writes = fc.array(fc.oneof(fc.nat(40), fc.nat(3000)), { maxLength: 12 });
  const reads = fc.array(fc.integer({ min: 1, max: 5000 }), { minLength: 1, maxLength: 4 });
  const bufferSize = fc.oneof(
    fc.integer({ min: 1, max: 64 }),
    fc.integer({ min: 1, max: 100_000 }),
  );
  await fc.assert(
    fc.asyncProperty(writes, writes, reads, bufferSize, async (up, down, sizes, size) => {
      const { client, peer, served } = await pair(network, size);
      let counter = 0;
      const send = (socket: net.Socket, lengths: number[]) => {
        const chunks = lengths.map((length) =>
          Buffer.from(Array.from({ length }, () => counter++ % 251)),
        );
        for (const chunk of chunks) socket.write(chunk);
        socket.end();
        return Buffer.concat(chunks).toString("hex");
      };
      const sent = [send(client, up), send(peer, down)];
      const got = await Promise.all([readAll(peer, sizes), readAll(client, sizes)]);
      expect(got.map((bytes) => bytes.toString("hex"))).toEqual(sent);
      await served.close();
    }),
    { seed: 7, numRuns: 100 },
  );
});

test("holds a writer back until the reader makes room", async ({ network }) => {
  const { client, peer, served } = await pair(network, 1000);
  let flushed = false;
  expect(client.write(Buffer.alloc(1_000_000), () => (flushed = true))).toBe(false);
  await turns(300);
  expect(flushed).toBe(false);
  expect(network.stats(served.address).bytesReceived).toBeLessThan(
    peer.readableHighWaterMark + 2000,
  );
  client.end();
  expect(await readAll(peer)).toHaveLength(1_000_000);
  expect(flushed).toBe(true);
});

test("copies a chunk, and keeps it readable after the peer has closed", async ({ network }) => {
  const { client, peer } = await pair(network);
  const chunk = Buffer.from("ab");
  peer.write(chunk, () => chunk.fill("x"));
  peer.write("c");
  peer.destroy();
  expect(String(await readAll(client))).toBe("abc");
});

test("has the fields of a real socket and server", async ({ network }) => {
  const { client, peer, served, server } = await pair(network);
  expect(client).toBeInstanceOf(net.Socket);
  expect(server.listening).toBe(true);
  expect(`${client.remoteAddress}:${client.remotePort}`).toBe(served.address);
  expect(peer.address()).toEqual(server.address());
  expect([peer.remoteAddress, peer.remotePort, peer.remoteFamily]).toEqual([
    client.localAddress,
    client.localPort,
    "IPv4",
  ]);
  client.setNoDelay().setKeepAlive(true).unref().ref().end("abc");
  await readAll(peer);
  expect([client.bytesWritten, peer.bytesRead]).toEqual([3, 3]);
  await once(client.setTimeout(5), "timeout");
});

test("refuses a dial once the listener is closed", async ({ network }) => {
  const { served } = await pair(network);
  await served.close();
  const [error] = await once(network.dial(served.address), "error");
  expect(error).toMatchObject({
    code: "ECONNREFUSED",
    message: `connect ECONNREFUSED ${served.address}`,
  });
});

test("time waits for a silent client, but not for first bytes that latency holds back", async ({
  network,
}) => {
  const server = http.createServer();
  const served = await network.serve(server);
  const client = served.dial();
  await Promise.all([once(server, "connection"), once(client, "connect")]);
  expect(isTrafficExpected()).toBe(true);

  network.latency(served.address, 60_000);
  client.write("GET / HTTP/1.1\r\n");
  expect(isTrafficExpected()).toBe(false);
});
