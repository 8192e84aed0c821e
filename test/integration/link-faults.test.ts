import { once } from "node:events";
import net from "node:net";
import { expect, test } from "grpc-testkit/vitest";
import { vi } from "vitest";
import { collect } from "../support/echo.js";
import { EchoService } from "../support/gen/kit_pb.js";

/** A server that notes when bytes arrive, in milliseconds since it started. */
async function sink(network) {
  const startedAt = Date.now();
  const arrivals: { at: number; text: string }[] = [];
  const server = await network.serve(
    net.createServer((socket) =>
      socket
        .on("error", () => {})
        .on("data", (bytes) => arrivals.push({ at: Date.now() - startedAt, text: String(bytes) })),
    ),
  );
  const dial = async () => {
    const socket = server.dial().on("error", () => {});
    await once(socket, "connect");
    return socket.resume();
  };
  return {
    address: server.address,
    arrivals,
    dial,
    text: () => arrivals.map(({ text }) => text).join(""),
  };
}

test.for([
  ["fromServer", 1],
  ["toServer", 0],
] as const)(
  "a partition %s holds only that way",
  async ([direction, arrived], { rpc, network, clock }) => {
    clock.skipWaits();
    const mock = await rpc.mock(EchoService);
    mock.on("say").reply({ text: "late" });
    network.partition(mock.address, { direction });

    const patient = mock.client(EchoService).say({});
    await clock.idle();
    expect(mock.calls).toHaveLength(arrived);
    await expect(mock.client(EchoService).say({}, { timeoutMs: 60_000 })).toHaveGrpcCode(
      "DEADLINE_EXCEEDED",
    );
    network.heal(mock.address);
    expect(await patient).toMatchProto({ text: "late" });
  },
);

test("jitter stays in its bounds, keeps the order, and repeats for a seed", async ({
  network,
  clock,
}) => {
  clock.skipWaits();
  const delays = async (seed) => {
    const server = await sink(network);
    const socket = await server.dial();
    network.latency(server.address, 100, { jitter: 40, seed });
    for (let count = 1; count <= 20; count++) {
      socket.write("x");
      await new Promise((resolve) => setTimeout(resolve, 1000));
    }
    const alone = server.arrivals.splice(0).map(({ at }) => at % 1000);
    for (const letter of "abcdefghij") socket.write(letter);
    await once(socket.end(), "close");
    expect(server.text()).toBe("abcdefghij");
    return alone;
  };
  const first = await delays(7);

  expect(Math.min(...first)).toBeGreaterThanOrEqual(60);
  expect(Math.max(...first)).toBeLessThanOrEqual(140);
  expect(new Set(first).size).toBeGreaterThan(10);
  expect(await delays(7)).toEqual(first);
  expect(await delays(8)).not.toEqual(first);
});

test.for([7, 1000, 333_333])(
  "at %d bytes a second, 3 s of bytes trickle in over 3 s",
  async (rate, { network, clock }) => {
    clock.skipWaits();
    const server = await sink(network);
    const socket = await server.dial();
    network.bandwidth(server.address, rate);
    network.latency(server.address, 500);
    const sent = "abc".repeat(rate);

    await once(socket.end(sent), "close");
    expect(server.text()).toBe(sent);
    expect(server.arrivals.length).toBeGreaterThan(20);
    expect(Math.abs(server.arrivals.at(-1)!.at - 3500)).toBeLessThanOrEqual(1);
  },
);

test("connections share the bandwidth, and one that is reset frees its part", async ({
  network,
  clock,
}) => {
  clock.skipWaits();
  const server = await sink(network);
  const [large, small] = [await server.dial(), await server.dial()];
  network.bandwidth(server.address, 1000);

  large.write("L".repeat(100_000));
  await once(small.end("s".repeat(1000)), "close");
  expect(clock.elapsedMs).toBeGreaterThanOrEqual(2000);
  expect(clock.elapsedMs).toBeLessThan(2100);

  network.reset(server.address);
  const before = clock.elapsedMs;
  await once((await server.dial()).end("n".repeat(1000)), "close");
  expect(clock.elapsedMs - before).toBe(1000);
});

test("the runner's fake timers drive the bandwidth, and heal delivers the rest", async ({
  network,
  clock,
}) => {
  const server = await sink(network);
  const socket = await server.dial();
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  try {
    network.bandwidth(server.address, 1000);
    socket.write("x".repeat(5000));
    vi.advanceTimersByTime(1000);
    await clock.idle();
    expect(server.text()).toHaveLength(1000);

    network.heal(server.address);
    await clock.idle();
    expect(server.text()).toHaveLength(5000);
    expect(vi.getTimerCount()).toBe(0);
  } finally {
    vi.useRealTimers();
  }
});

test("cutAfter resets one connection, after exactly that many more bytes", async ({
  network,
  clock,
}) => {
  clock.skipWaits();
  const server = await sink(network);
  const [first, second] = [await server.dial(), await server.dial()];
  first.write("0");
  await clock.idle();
  network.cutAfter(server.address, 3);

  second.write("ab");
  await clock.idle();
  first.write("12345");
  expect((await once(first, "error"))[0].code).toBe("ECONNRESET");
  await once(second.end("cdef"), "close");
  expect(server.text()).toBe("0ab123cdef");
});

test("cutAfter loses an answer whose request has arrived, and cuts a stream in the middle", async ({
  rpc,
  network,
}) => {
  const mock = await rpc.mock(EchoService);
  mock.on("say").reply({});
  mock.on("count").stream(Array.from({ length: 100 }, () => ({ text: "x".repeat(1000) })));
  const echo = mock.client(EchoService);
  await echo.say({});

  network.cutAfter(mock.address, 0, { direction: "fromServer" });
  await expect(echo.say({ id: 2 })).not.toHaveGrpcCode("OK");
  expect(mock).toHaveReceivedCall("say", { id: 2 });

  network.cutAfter(mock.address, 50_000, { direction: "fromServer" });
  await expect(collect(echo.count({}))).rejects.toThrow();
  expect(await collect(echo.count({}))).toHaveLength(100);
});

test.for([
  [
    (network, at) => network.partition(at, { direction: "up" }),
    'direction must be one of "toServer", "fromServer"',
  ],
  [(network, at) => network.latency(at, 5, { jiter: 1 }), 'no option "jiter"'],
  [(network, at) => network.latency(at, 5, { jitter: -1 }), "jitter must be a number"],
  [(network, at) => network.bandwidth(at, 0), "must be a whole number of at least 1"],
  [(network, at) => network.cutAfter(at, 1.5), "must be a whole number of at least 0"],
  [(network) => network.bandwidth("nobody.test:1", 1), "no in-memory server has that address"],
] as const)("a bad fault is refused: %$", async ([misuse, message], { network }) => {
  const { address } = await sink(network);

  expect(() => misuse(network, address)).toThrow(message);
});
