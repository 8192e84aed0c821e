import { once } from "node:events";
import { createRequire } from "node:module";
import { setTimeout as sleep } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import * as kit from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { afterEach, beforeEach, describe, vi } from "vitest";
import { failure } from "../support/failure.js";
import { EchoService } from "../support/gen/kit_pb.js";

afterEach(() => void vi.useRealTimers());

createRequire(import.meta.url)("../support/clock-cases.cjs")(
  (name, body) => test(name, ({ rpc, http, clock }) => body({ rpc, http, clock })),
  kit,
  EchoService,
);

test("an import holds the clock", async ({ clock }) => {
  clock.skipWaits();
  setTimeout(() => {}, 60_000);
  await import("../support/certificates.js");
  await import("fast-check");
  expect(clock.elapsedMs).toBe(0);
});

test("beside a worker thread, timers run in real time", async ({ clock }) => {
  clock.skipWaits();
  const worker = new Worker("setTimeout(() => {}, 50)", { eval: true });
  expect(await Promise.race([once(worker, "exit").then(() => "worker"), sleep(60_000)])).toBe(
    "worker",
  );
  await sleep(3_600_000);
});

test(
  "calls that follow each other for seconds take no time, and miss no deadline",
  { timeout: 60_000 },
  async ({ rpc, clock }) => {
    const mock = await rpc.mock(EchoService);
    mock.on("say").reply({});
    const client = mock.client(EchoService);
    await client.say({});
    clock.skipWaits();
    const start = process.hrtime.bigint();
    while (process.hrtime.bigint() - start < 3.5e9) await client.say({}, { timeoutMs: 3000 });
    expect(clock.elapsedMs).toBe(0);
  },
);

test("the runner's polling keeps pace", async ({ clock }) => {
  clock.skipWaits();
  let state = "before";
  void sleep(1000).then(() => (state = "during"));
  void sleep(2000).then(() => (state = "after"));
  await expect.poll(() => state).toBe("during");
  await vi.waitFor(() => expect(state).toBe("after"));
  expect(clock.elapsedMs).toBeLessThan(2100);
});

const WAITS = {
  "vi.waitFor": (isDone, timeout) => vi.waitFor(() => expect(isDone()).toBe(true), { timeout }),
  "vi.waitUntil": (isDone, timeout) => vi.waitUntil(isDone, timeout),
  "expect.poll": (isDone, timeout) => expect.poll(isDone, { timeout }).toBe(true),
  "expect.poll with an interval": (isDone, timeout) =>
    expect.poll(isDone, { timeout, interval: 200 }).toBe(true),
  eventually: (isDone, timeoutMs) => kit.eventually(isDone, { timeoutMs }),
  toReceiveStream(isDone, timeoutMs) {
    async function* stream() {
      while (!isDone()) await sleep(50);
      yield { id: 1 };
    }
    return expect(stream()).toReceiveStream([{ id: 1 }], { timeoutMs });
  },
};

test.for(Object.entries(WAITS))(
  "the limit of %s gives the real clock's verdict",
  async ([, wait]) => {
    const verdicts = async (isVirtual: boolean) => {
      await using clock = kit.createClock();
      if (isVirtual) clock.skipWaits();
      const passes = async (takesMs: number, limitMs: number) => {
        let isDone = false;
        const timer = setTimeout(() => (isDone = true), takesMs);
        const outcome = await failure(() => wait(() => isDone, limitMs));
        clearTimeout(timer);
        return outcome === "passed";
      };
      return [await passes(60_000, 300), await passes(100, 20_000)];
    };
    expect([await verdicts(true), await verdicts(false)]).toEqual([
      [false, true],
      [false, true],
    ]);
  },
);

test("the runner's waits are as they were, in whichever order the fixtures close", async () => {
  const { waitFor } = vi;
  const [rpc, clock] = [kit.createRpc(), kit.createClock()];
  await rpc.mock(EchoService);
  clock.skipWaits();
  await rpc.close();
  await clock.close();
  expect(vi.waitFor).toBe(waitFor);
});

test("it refuses the runner's fake timers", async ({ clock }) => {
  vi.useFakeTimers();
  expect(() => clock.skipWaits()).toThrow("beside the runner's fake timers");
  vi.useRealTimers();
  vi.setSystemTime(0);
  expect(() => clock.skipWaits()).toThrow("beside the runner's fake timers");
  vi.useRealTimers();

  const own = kit.createClock();
  own.skipWaits();
  expect(() => clock.skipWaits()).toThrow("is on already");
  vi.useFakeTimers();
  const message = await failure(() => own.close());
  vi.useRealTimers();
  expect(message).toContain("beside the runner's fake timers");
});

test.concurrent("it refuses a concurrent test", ({ clock }) => {
  expect(() => clock.skipWaits()).toThrow("cannot run in a concurrent test");
});

test("bad use is named", ({ clock }) => {
  expect(() => clock.elapsedMs).toThrow("has not been called");
  expect(() => clock.skipWaits({ now: "today" as never })).toThrow('"now" must be a Date');
});

test("a deadline that the runner's automatic ticks have passed names skipWaits()", async ({
  rpc,
}) => {
  const mock = await rpc.mock(EchoService);
  mock.on("say").hang();
  vi.useFakeTimers().setTimerTickMode("nextTimerAsync");
  const call = mock.client(EchoService).say({}, { timeoutMs: 30_000 });
  expect(await failure(() => expect(call).toHaveGrpcCode("OK"))).toContain("Use clock.skipWaits()");
  await expect(call).rejects.toThrow("Use clock.skipWaits()");
});

describe("from a hook", () => {
  beforeEach(() => {
    const clock = kit.createClock();
    clock.skipWaits();
    return clock.close;
  });

  test("the test's own timeout stays real", async () => {
    const start = Date.now();
    await sleep(3_600_000);
    expect(Date.now() - start).toBe(3_600_000);
  });
});
