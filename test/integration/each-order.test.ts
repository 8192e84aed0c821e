import { randomUUID } from "node:crypto";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http2";
import { setTimeout as sleep } from "node:timers/promises";
import { createClient } from "@connectrpc/connect";
import { connectNodeAdapter, createGrpcTransport } from "@connectrpc/connect-node";
import { credentials } from "@grpc/grpc-js";
import fc from "fast-check";
import { eventually } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { describe } from "vitest";
import { collect, EchoClient, unary } from "../support/echo.js";
import { failure } from "../support/failure.js";
import { EchoService } from "../support/gen/kit_pb.js";

async function echoMock(rpc, options?) {
  const mock = await rpc.mock(EchoService, options);
  mock.on("say").reply((note) => note);
  mock.on("count").stream(({ id }) => Array.from({ length: id }, (_, at) => ({ id: at + 1 })));
  return mock;
}

/** Each makes a function that sends a text to a mock, and resolves to the answer's text. */
const CALLERS: Record<string, (rpc, http) => Promise<(text: string) => Promise<string>>> = {
  async "client()"(rpc) {
    const echo = (await echoMock(rpc)).client(EchoService);
    return async (text) => (await echo.say({ text }, { timeoutMs: 2000 })).text;
  },
  async direct(rpc) {
    const echo = (await echoMock(rpc, { transport: "direct" })).client(EchoService);
    return async (text) => (await echo.say({ text })).text;
  },
  async "gzip and HTTP/1.1"(rpc) {
    const echo = (await echoMock(rpc)).client(EchoService, {
      httpVersion: "1.1",
      compression: "gzip",
    });
    return async (text) => (await echo.say({ text })).text;
  },
  async "the application's own Connect client"(rpc) {
    const echo = createClient(
      EchoService,
      createGrpcTransport({ baseUrl: (await echoMock(rpc)).url }),
    );
    return async (text) => (await echo.say({ text })).text;
  },
  async "the application's own grpc-js client"(rpc) {
    await echoMock(rpc, { address: "echo.test:50051" });
    const echo = new EchoClient("echo.test:50051", credentials.createInsecure());
    return async (text) => (await unary(echo, "say", { text })).text;
  },
  async "a launched application"(rpc) {
    const backEnd = createClient(
      EchoService,
      createGrpcTransport({ baseUrl: (await echoMock(rpc)).url }),
    );
    const routes = (router) => router.rpc(EchoService.method.say, (note) => backEnd.say(note));
    const app = await rpc.launch(() => createServer(connectNodeAdapter({ routes })).listen(4000));
    const echo = app.client(EchoService);
    return async (text) => (await echo.say({ text })).text;
  },
  async "fetch and an HTTP mock"(_, http) {
    const api = await http.mock();
    api.on("POST /say").reply(200, ({ body }) => body);
    return async (body) => (await fetch(`${api.url}/say`, { method: "POST", body })).text();
  },
};

/** A body that notes the order of the answers to calls that it makes at once. */
const parallel =
  (texts: string[], check: (order: string) => unknown, caller = CALLERS["client()"]) =>
  async (rpc, { http }) => {
    const say = await caller(rpc, http);
    let order = "";
    await Promise.all(texts.map((text) => say(text).then((answer) => (order += answer))));
    await check(order);
  };

const orderIn = (message: string) => /order: "(.*)"/.exec(message)![1];

describe.for(["the real clock", "skipWaits()"])("under %s", (time) => {
  test.beforeEach(({ clock }) => (time === "skipWaits()" ? clock.skipWaits() : undefined));

  test.for(Object.keys(CALLERS))(
    "three calls through %s take all six orders",
    async (name, { rpc }) => {
      const seen: string[] = [];
      const result = await rpc.eachOrder(
        parallel([..."abc"], (order) => seen.push(order), CALLERS[name]),
      );

      expect(result).toEqual({ runs: 6, complete: true });
      expect(seen.toSorted()).toEqual(["abc", "acb", "bac", "bca", "cab", "cba"]);
    },
  );

  test("a timer waits for the held calls, so no deadline passes and no path differs", async ({
    rpc,
  }) => {
    const result = await rpc.eachOrder(async (fresh) => {
      const echo = (await echoMock(fresh)).client(EchoService);
      const say = () => echo.say({}, { timeoutMs: 3 });
      await Promise.all([say(), say(), sleep(1).then(say), sleep(1).then(say), sleep(2).then(say)]);
    });

    expect(result).toEqual({ runs: 4, complete: true });
  });

  test("a call stays held while eventually() waits for it to arrive", async ({ rpc }) => {
    const result = await rpc.eachOrder(async (fresh) => {
      const mock = await echoMock(fresh);
      const first = mock.client(EchoService).say({});
      await eventually(() => expect(mock).toHaveReceivedCall("say"));
      await Promise.all([first, mock.client(EchoService).say({})]);
    });

    expect(result.runs).toBe(2);
  });

  test("a timer takes its whole time, and a deadline still ends a call that hangs", async ({
    rpc,
  }) => {
    await rpc.eachOrder(async (fresh) => {
      const mock = await fresh.mock(EchoService);
      mock.on("say").hang();
      const startedAt = performance.now();
      await expect(mock.client(EchoService).say({}, { timeoutMs: 30 })).toHaveGrpcCode(
        "DEADLINE_EXCEEDED",
      );
      expect(performance.now() - startedAt).toBeGreaterThanOrEqual(29.9);
    });
  });
});

type Shape = { messages: number } | { inTurn: Shape[] } | { atOnce: Shape[] };
const { shape } = fc.letrec<{ shape: Shape }>((tie) => ({
  shape: fc.oneof(
    { maxDepth: 2 },
    fc.record({ messages: fc.constantFrom(1, 1, 2) }),
    fc.record({ inTurn: fc.array(tie("shape"), { minLength: 2, maxLength: 3 }) }),
    fc.record({ atOnce: fc.array(tie("shape"), { minLength: 2, maxLength: 3 }) }),
  ),
}));

const factorial = (n: number) => (n <= 1 ? 1 : n * factorial(n - 1));

/** By combinatorics alone: parts that run at once interleave in a multinomial number of ways. */
function countOrders(each: Shape): { steps: number; orders: number } {
  if ("messages" in each) return { steps: each.messages, orders: 1 };
  const parts = ("inTurn" in each ? each.inTurn : each.atOnce).map(countOrders);
  const steps = parts.reduce((sum, part) => sum + part.steps, 0);
  const orders = parts.reduce((product, part) => product * part.orders, 1);
  if ("inTurn" in each) return { steps, orders };
  return {
    steps,
    orders: parts.reduce((ways, part) => ways / factorial(part.steps), orders * factorial(steps)),
  };
}

test("it runs each order of any shape of calls exactly once", async ({ rpc }) => {
  const small = shape.filter((each) => !("messages" in each) && countOrders(each).orders <= 40);
  const property = fc.asyncProperty(small, async (whole) => {
    const seen = new Set<string>();
    const result = await rpc.eachOrder(async (fresh) => {
      const echo = (await echoMock(fresh)).client(EchoService);
      const events: string[] = [];
      const play = async (each: Shape, name: string) => {
        if ("atOnce" in each)
          await Promise.all(each.atOnce.map((part, at) => play(part, name + at)));
        else if ("inTurn" in each)
          for (const [at, part] of each.inTurn.entries()) await play(part, name + at);
        else if (each.messages === 1) events.push((await echo.say({ text: name })).text);
        else for await (const _ of echo.count({ id: each.messages })) events.push(name);
      };
      await play(whole, "c");
      seen.add(String(events));
    });
    const { orders } = countOrders(whole);
    expect({ ...result, distinct: seen.size }).toEqual({
      runs: orders,
      complete: true,
      distinct: orders,
    });
  });
  await fc.assert(property, { seed: 1, numRuns: Number(process.env.ORDER_RUNS ?? 30) });
});

test("the failure tells the nearest failing order, and points at the assertion", async ({
  rpc,
}) => {
  const body = parallel([..."abc"], (order) => expect(order.at(-1)).toBe("c"));
  const error = await rpc.eachOrder(body).catch((thrown) => thrown);

  expect(error.message).toMatchInlineSnapshot(`
    "The body of rpc.eachOrder() fails when the mocks answer in this order, though it passed in 2 other orders:
      1. kit.v1.EchoService/Say { text: "a" } gets { text: "a" }
      2. kit.v1.EchoService/Say { text: "c" } gets { text: "c" }
           It overtakes step 3, which came first.
      3. kit.v1.EchoService/Say { text: "b" } gets { text: "b" }

    To run only this order, pass { order: "0:4f31,1:acce" }.

    expected 'b' to be 'c' // Object.is equality"
  `);
  expect(error).toMatchObject({ actual: "b", expected: "c" });
  expect(error.stack).toMatch(/\n\s+at .*each-order.test.ts/);
});

test("a stream's messages, a status and a call that is still held are in the story", async ({
  rpc,
}) => {
  const message = await failure(() =>
    rpc.eachOrder(async (fresh) => {
      const mock = await echoMock(fresh);
      mock.on("say", { text: "gone" }).fail("NOT_FOUND", "no such note");
      const echo = mock.client(EchoService);
      await echo.say({ text: "gone" }).catch(() => {});
      const notes = collect(echo.count({ id: 2 }));
      expect(await Promise.race([notes, echo.say({ text: "hi" })])).not.toBeInstanceOf(Array);
    }),
  );

  expect(message).toMatchInlineSnapshot(`
    "The body of rpc.eachOrder() fails when the mocks answer in this order, though it passed in 2 other orders:
      1. kit.v1.EchoService/Say { text: "gone" } gets NOT_FOUND (5) "no such note"
      2. kit.v1.EchoService/Count { id: 2 } gets { id: 1 }
      3. message 2 of kit.v1.EchoService/Count { id: 2 } is { id: 2 }
           It overtakes kit.v1.EchoService/Say { text: "hi" }, which came first.
      Still held: kit.v1.EchoService/Say { text: "hi" }

    To run only this order, pass { order: "0,0" }.

    expected [ { …(4), …(1) }, { …(4), …(1) } ] to not be an instance of Array"
  `);
});

test("a failing order repeats 100 times of 100, though the order of arrival is random", async ({
  rpc,
}) => {
  const afterRandomWork = async (fresh, http) => {
    const say = await CALLERS["client()"](fresh, http);
    return async (text) => {
      for (let reads = Math.random() * 4; reads > 0; reads--) await readFile(import.meta.filename);
      return say(text);
    };
  };
  const body = parallel([..."abc"], (order) => expect(order).not.toBe("cab"), afterRandomWork);
  const order = orderIn(await failure(() => rpc.eachOrder(body)));

  for (let run = 0; run < 100; run++)
    expect(await failure(() => rpc.eachOrder(body, { order }))).toContain(
      "expected 'cab' not to be 'cab'",
    );
});

test("requests with random ids are told apart by their order of arrival", async ({ rpc }) => {
  const withIds = async (fresh, http) => {
    const say = await CALLERS["client()"](fresh, http);
    return async (text) => (await say(text + randomUUID()))[0];
  };
  const body = parallel([..."abc"], (order) => expect(order).not.toBe("cab"), withIds);
  const order = orderIn(await failure(() => rpc.eachOrder(body)));

  expect(await failure(() => rpc.eachOrder(body, { order }))).toContain("'cab'");
});

test("past maxRuns it samples different orders, the same ones for the same seed", async ({
  rpc,
}) => {
  const sample = async (seed) => {
    const seen: string[] = [];
    const body = parallel([..."abcdef"], (order) => seen.push(order));
    expect(await rpc.eachOrder(body, { maxRuns: 12, seed })).toEqual({ runs: 12, complete: false });
    return seen;
  };
  const first = await sample(1);

  expect(new Set(first).size).toBe(12);
  expect(first[0]).toBe("abcdef");
  expect(await sample(1)).toEqual(first);
  expect(await sample(2)).not.toEqual(first);
});

test("a sampled failure is brought near to the order of arrival", async ({ rpc }) => {
  const body = parallel([..."abcdefgh"], (order) => {
    if (order.indexOf("g") < order.indexOf("c")) throw new Error(`got ${order}`);
  });

  expect(await failure(() => rpc.eachOrder(body, { maxRuns: 40 }))).toMatch(
    /got ab(?:defgc|gcdef|d.{4})h/,
  );
});

test("a call that its caller cancels is no choice, and still meets the mock's checks", async ({
  rpc,
}) => {
  const body = (isStubbed) => async (fresh) => {
    const mock = await fresh.mock(EchoService);
    mock.on("say", isStubbed ? undefined : { text: "new" }).reply({});
    const echo = mock.client(EchoService);
    const controller = new AbortController();
    const old = echo.say({ text: "old" }, { signal: controller.signal }).catch(() => {});
    await eventually(() => mock.calls.length === 1);
    controller.abort();
    await Promise.all([old, echo.say({ text: "new" })]);
  };

  expect(await rpc.eachOrder(body(true))).toEqual({ runs: 1, complete: true });
  expect(await failure(() => rpc.eachOrder(body(false)))).toContain("No stub matched");
});

test("clock.skipWaits() may start inside the body", async ({ rpc, clock }) => {
  const result = await rpc.eachOrder(async (fresh, context) => {
    clock.skipWaits();
    await parallel([..."ab"], () => sleep(3_600_000))(fresh, context);
  });

  expect(result.runs).toBe(2);
  expect(clock.elapsedMs).toBe(7_200_000);
});

test("a timer that outlives its run still fires", async ({ rpc }) => {
  let later;
  await rpc.eachOrder(parallel(["a"], () => void (later = sleep(5, "fired"))));

  expect(await later).toBe("fired");
});

let runsSoFar = 0;
test.for([
  [
    "tcp",
    (fresh) => fresh.mock(EchoService, { transport: "tcp" }),
    {},
    /cannot use the "tcp" transport. It must know/,
  ],
  ["no call", () => {}, {}, /waited for no call to a mock/],
  [
    "another path",
    (fresh, context) =>
      parallel(runsSoFar++ === 0 ? [..."ab"] : [..."abc"], () => {})(fresh, context),
    {},
    /took another path under the same choices.*At step 1, the mocks held (kit.v1.EchoService\/Say, ){2}kit/,
  ],
  ["a stale order", parallel(["a"], () => {}), { order: "1,0" }, /"1,0" does not fit/],
  ["a made-up order", () => {}, { order: [1, 0] }, /order must be the text that a failure/],
  ["a misspelt option", () => {}, { maxRun: 1 }, /no option "maxRun"/],
  ["nesting", (fresh) => fresh.eachOrder(() => {}), {}, /beside another rpc.eachOrder/],
  [
    "an endless stream",
    async (fresh) =>
      collect(
        (await echoMock(fresh, { transport: "direct" })).client(EchoService).count({ id: 6000 }),
      ),
    {},
    /had answered 5000 calls and messages/,
  ],
] as const)("it refuses %s with a reason", async ([, body, options, reason], { rpc }) => {
  expect(await failure(() => rpc.eachOrder(body, options as never))).toMatch(reason);
});

test.concurrent("it refuses a concurrent test", async ({ rpc }) => {
  expect(await failure(() => rpc.eachOrder(() => {}))).toContain("cannot run in a concurrent test");
});

test("a deadlock in one order is told as that order", { timeout: 3000 }, async ({ rpc }) => {
  const body = parallel([..."ab"], (order) => order === "ba" && new Promise(() => {}));

  expect(await failure(() => rpc.eachOrder(body))).toMatch(
    /It overtakes step 2[^]*still running after/,
  );
});

test(
  "running out of time is not taken for a pass, or for a race",
  { timeout: 2000 },
  async ({ rpc }) => {
    const body = parallel([..."abcd"], () => sleep(100));

    expect(await failure(() => rpc.eachOrder(body))).toMatch(
      /had tried \d+ orders? of at least \d+ when the test's time was up/,
    );
  },
);
