// Holds the link faults to a real proxy on loopback that does the same to its connections.
import { once } from "node:events";
import net from "node:net";
import fc from "fast-check";
import { createNetwork } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { turns } from "../support/echo.js";

const SETTLE = 12;
const direction = fc.constantFrom("toServer", "fromServer");
const step = fc.oneof(
  {
    weight: 5,
    arbitrary: fc.record({
      verb: fc.constant("write"),
      direction,
      size: fc.constantFrom(1, 5, 700),
    }),
  },
  fc.record({ verb: fc.constant("end"), direction }),
  fc.record({ verb: fc.constant("partition"), direction }),
  fc.record({ verb: fc.constant("heal") }),
  fc.record({ verb: fc.constant("cutAfter"), direction, size: fc.constantFrom(0, 1, 6, 300) }),
);

const listening = async (server) => (
  await once(server.listen(0, "127.0.0.1"), "listening"),
  server.address().port
);

/** Has the methods of `network`, for one connection through it. */
async function throughProxy(server) {
  const port = await listening(server);
  const ways = {
    toServer: { isHeld: false, waiting: [] },
    fromServer: { isHeld: false, waiting: [] },
  } as any;
  let cut;
  const forward = async (name) => {
    const way = ways[name];
    while (!way.isHeld && way.waiting.length > 0 && !way.isCut) {
      const bytes = way.waiting.shift();
      if (!bytes) return void way.to.end();
      const allowed = cut?.direction === name ? cut.bytes : Infinity;
      way.to.write(bytes.subarray(0, allowed));
      if (allowed < Infinity) cut.bytes -= bytes.length;
      if (bytes.length < allowed) continue;
      way.isCut = true;
      // A reset would make the reader drop what it has not read.
      await turns(3);
      for (const each of Object.values<any>(ways)) each.to.resetAndDestroy();
    }
  };
  const proxy = net.createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
    const upstream = net.connect({ port, host: "127.0.0.1", allowHalfOpen: true, noDelay: true });
    for (const [name, from, to] of [
      ["toServer", client, upstream],
      ["fromServer", upstream, client],
    ] as const) {
      const take = (bytes?) => void (ways[name].waiting.push(bytes), forward(name));
      ways[name].to = to;
      from
        .on("data", take)
        .on("end", take)
        .on("error", () => {});
    }
  });
  return {
    port: await listening(proxy),
    partition: (_, options) => (ways[options.direction].isHeld = true),
    cutAfter: (_, bytes, options) => (cut = { bytes, ...options }),
    heal() {
      cut = undefined;
      for (const name of Object.keys(ways)) {
        ways[name].isHeld = false;
        void forward(name);
      }
    },
    close() {
      for (const way of Object.values<any>(ways)) way.to.destroy();
      proxy.close();
    },
  };
}

async function inMemory(server) {
  const network = createNetwork();
  network.intercept();
  return { ...network, port: await listening(server) };
}

async function play(steps, through, settle = SETTLE) {
  const server = net.createServer({ allowHalfOpen: true, noDelay: true });
  const link = await through(server);
  const client = net.connect({
    port: link.port,
    host: "127.0.0.1",
    allowHalfOpen: true,
    noDelay: true,
  });
  const [[accepted]] = await Promise.all([once(server, "connection"), once(client, "connect")]);
  const senders = { toServer: client, fromServer: accepted };
  const seen: string[] = [];
  for (const [name, socket] of Object.entries(senders))
    socket
      .resume()
      .on("end", () => seen.push(`${name} end`))
      .on("error", ({ code }) => seen.push(`${name} ${code}`));

  const address = `127.0.0.1:${link.port}`;
  const trace: unknown[] = [];
  for (const { verb, direction: way, size } of steps) {
    if (verb === "write" && senders[way].writable) senders[way].write(Buffer.alloc(size));
    if (verb === "end") senders[way].end();
    if (verb === "partition") link.partition(address, { direction: way });
    if (verb === "cutAfter") link.cutAfter(address, size, { direction: way });
    if (verb === "heal") link.heal(address);
    await turns(settle);
    trace.push([verb, client.bytesRead, accepted.bytesRead, ...seen.splice(0).toSorted()]);
  }
  for (const socket of [client, accepted]) socket.destroy();
  server.close();
  await link.close();
  return trace;
}

// A proxy has two connections, so its resets are not held by a partition and do not pass an end.
const steps = fc.oneof(
  fc.array(
    step.filter(({ verb }) => verb !== "cutAfter"),
    { maxLength: 10, size: "max" },
  ),
  fc.array(
    step.filter(({ verb }) => verb !== "end" && verb !== "partition"),
    { maxLength: 10, size: "max" },
  ),
);

test.runIf(process.platform === "linux")(
  "one-way partitions and cuts act as a proxy's do on loopback",
  async () => {
    const property = fc.asyncProperty(steps, async (each) => {
      const ours = await play(each, inMemory);
      const real = await play(each, throughProxy);
      // A busy kernel can put a delivery off. Give it more time before blaming memory.
      expect(ours).toEqual(
        String(real) === String(ours) ? real : await play(each, throughProxy, 2000),
      );
    });
    await fc.assert(property, { seed: 1, numRuns: Number(process.env.DIFFERENTIAL_RUNS ?? 200) });
  },
);
