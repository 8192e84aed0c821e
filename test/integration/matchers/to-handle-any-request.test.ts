import { Code, ConnectError } from "@connectrpc/connect";
import { expect } from "grpc-testkit/vitest";
import { collect, EchoClient, echoServer } from "../../support/echo.js";
import { failure } from "../../support/failure.js";
import { EveryService } from "../../support/gen/every_pb.js";
import { EchoService } from "../../support/gen/kit_pb.js";
import { GENERATORS } from "../../support/generators.js";
import { test } from "../../support/notices.js";
import { schema, Shop, validator } from "../../support/shop.js";

const SEEDS = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10];

function need(condition: unknown) {
  if (!condition) throw new ConnectError("bad request", Code.InvalidArgument);
}

/** A method, what its failure shows, and a handler that has the bug unless `fixed`. */
const BUGS: [string, string, string, (fixed: boolean) => unknown][] = [
  [
    "an unset message",
    "quote",
    "client.quote({})",
    (fixed) => (order) => {
      need(!fixed || order.previous);
      return { cents: order.previous.cents };
    },
  ],
  [
    "an overflow",
    "quote",
    "cents: ",
    (fixed) =>
      ({ cents, count }) => {
        need(cents > 0 && count > 0 && (!fixed || cents * count < 2 ** 31));
        return { cents: cents * count };
      },
  ],
  [
    "an unknown enum value",
    "quote",
    "client.quote({ speed: 2 })",
    (fixed) =>
      ({ speed }) => {
        need(!fixed || speed in [0, 1]);
        return { coupon: ["slow", "fast"][speed].toUpperCase() };
      },
  ],
  [
    "a missing validation",
    "join",
    "accepted a request that breaks a rule: age",
    (fixed) => (member) => {
      need(
        validator.validate(schema("Member"), fixed ? member : { ...member, age: 20 }).kind ===
          "valid",
      );
      return member;
    },
  ],
  [
    "an empty list",
    "quote",
    "Reduce of empty array",
    (fixed) =>
      ({ items, coupon }) => {
        need(coupon && (!fixed || items.length > 0));
        return { coupon: items.reduce((a, b) => (a < b ? a : b)) };
      },
  ],
  [
    "a stray percent sign",
    "quote",
    'client.quote({ coupon: "%" })',
    (fixed) =>
      ({ coupon }) => ({ coupon: fixed ? coupon : decodeURIComponent(coupon) }),
  ],
  [
    "NaN",
    "quote",
    "client.quote({ weight: NaN })",
    (fixed) =>
      ({ weight }) => {
        need(fixed ? weight >= 0 && weight <= 100 : !(weight < 0 || weight > 100));
        return { cents: Number(BigInt(Math.round(weight))) };
      },
  ],
  [
    "an unset oneof",
    "quote",
    "Cannot read properties of undefined",
    (fixed) =>
      ({ pay }) => {
        need(!fixed || pay.case);
        return { coupon: pay.value.toString() };
      },
  ],
  [
    "a crash in mid-stream",
    "track",
    "client.track({ count: -1 })",
    (fixed) =>
      async function* ({ count }) {
        yield {};
        need(count < 5 && (!fixed || count >= 0));
        yield { coupon: "a".repeat(count) };
      },
  ],
  [
    "an empty stream",
    "total",
    "client.total([])",
    (fixed) => async (orders) => {
      const all: any[] = await collect(orders);
      need(!fixed || all.length > 0);
      return { cents: all[0].cents };
    },
  ],
  [
    "a repeated message",
    "haggle",
    "duplicate key",
    (fixed) =>
      async function* (orders) {
        const seen = new Set();
        for await (const { coupon } of orders) {
          need(!fixed || !seen.has(coupon));
          if (seen.has(coupon)) throw new Error("duplicate key");
          seen.add(coupon);
          yield {};
        }
      },
  ],
];

test.for(BUGS)(
  "%s is found on each seed, and its fix raises no alarm",
  { timeout: 120_000 },
  async ([, name, shown, handler], { rpc }) => {
    const serve = (fixed: boolean) =>
      rpc.serve((router) => router.rpc(Shop.method[name], handler(fixed) as never), {
        transport: "direct",
      });
    const [broken, mended] = [await serve(false), await serve(true)];
    for (const seed of SEEDS) {
      const message = await failure(() =>
        expect(broken).toHandleAnyRequest(Shop, { methods: [name], seed }),
      );
      expect(message).toContain(shown);
      expect(message).toContain(`{ seed: ${seed} }`);
      await expect(mended).toHandleAnyRequest(Shop, { methods: [name], seed });
    }
    expect(broken.calls).toEqual([]);
  },
);

test("like failures are merged, and show the handler's line", async ({ rpc }) => {
  const server = await rpc.serve(
    echoServer({ say: async ({ request }, done) => done(null, { id: request.text[0].length }) }),
  );
  const message = await failure(() =>
    expect(server).toHandleAnyRequest(EchoClient, { methods: ["say"], seed: 1 }),
  );
  expect(message).toMatch(
    /1 kind of failure in 100 requests[^]*as for \d+ other requests. The smallest:\n  client.say\({}\)\nThe handler threw TypeError[^]*to-handle-any-request.test.ts/,
  );
});

test.concurrent(
  "silence fails, and an endless or quiet stream does not",
  { timeout: 120_000 },
  async ({ rpc }) => {
    const mock = await rpc.mock(EchoService);
    mock.on("say").reply({});
    mock.on("say", ({ id }) => id < 0).hang();
    mock.on("count").stream(async function* ({ id }) {
      yield {};
      if (id % 2 === 0) for (;;) yield {};
      await new Promise(() => {});
    });
    expect(
      await failure(() =>
        expect(mock).toHandleAnyRequest(EchoService, { methods: ["say"], runs: 20 }),
      ),
    ).toMatch(/gave no answer[^]*client.say\({ id: -1 }\)/);
    await expect(mock).toHandleAnyRequest(EchoService, { methods: ["count"], runs: 10 });
  },
);

test.concurrent(
  "a slow crash is not taken for the silence that other requests got",
  { timeout: 120_000 },
  async ({ rpc }) => {
    const mock = await rpc.mock(EchoService, { transport: "direct" });
    mock.on("say").reply({});
    mock.on("say", ({ id }) => id === 0).hang();
    mock
      .on("say", ({ id }) => id < 0)
      .delay(150)
      .fail("INTERNAL");
    const options = { methods: ["say"], runs: 20, seed: 1, allow: ["DEADLINE_EXCEEDED" as const] };
    expect(await failure(() => expect(mock).toHandleAnyRequest(EchoService, options))).toMatch(
      /1 kind of failure[^]*ended with INTERNAL[^]*client.say\({ id: -1 }\)/,
    );
  },
);

test.for(["memory", "direct"] as const)(
  "on %s, a server that dies late in the run fails it",
  async (transport, { rpc }) => {
    let calls = 0;
    const say = async (note) => {
      if (++calls === 15) await server.stop();
      return note;
    };
    const server = await rpc.serve((router) => router.rpc(EchoService.method.say, say), {
      transport,
    });
    expect(
      await failure(() =>
        expect(server).toHandleAnyRequest(EchoService, { methods: ["say"], runs: 20 }),
      ),
    ).toMatch(/Say lost its connection, with \w+[^]*may have ended the server:\n  client.say\(/);
  },
);

test("a server's own UNAVAILABLE is an answer", async ({ rpc }) => {
  for (const transport of ["memory", "direct"] as const) {
    const mock = await rpc.mock(EchoService, { transport });
    mock.on("say").reply({});
    mock.on("say").times(3).fail("UNAVAILABLE");
    await expect(mock).toHandleAnyRequest(EchoService, { methods: ["say"], runs: 20 });
  }
});

test("requests that are turned away prove nothing", async ({ rpc }) => {
  const mock = await rpc.mock(EchoService, { transport: "direct" });
  mock.on("say").fail("UNAUTHENTICATED");
  mock.on("say", {}, { metadata: { key: "a" } }).reply({});
  for (const assertion of [expect(mock), expect(mock).not])
    expect(
      await failure(() => assertion.toHandleAnyRequest(EchoService, { methods: ["say"] })),
    ).toContain("was not tested: 100 of its 100 requests got UNAUTHENTICATED");
  await expect(mock).toHandleAnyRequest(EchoService, { methods: ["say"], headers: { key: "a" } });
});

test("it stops before the timeout, and says how far it got", { timeout: 3000 }, async ({ rpc }) => {
  const mock = await rpc.mock(EchoService);
  mock.on("say").delay(100).reply({});
  expect(
    await failure(() => expect(mock).toHandleAnyRequest(EchoService, { methods: ["say"] })),
  ).toMatch(/got only \d+ of its 100 requests/);
});

test.for(GENERATORS)(
  "$name gives requests, or names loadService",
  { timeout: 120_000 },
  async ({ name, service }, { rpc }) => {
    const server = await rpc.serve(
      (router) => router.rpc(EveryService.method.get, (message) => message),
      { transport: "direct" },
    );
    const outcome = await failure(() =>
      expect(server).toHandleAnyRequest(service, { methods: ["get"], seed: 1 }),
    );
    expect(outcome).toContain(name.includes("ts-proto") ? "loadService(" : "passed");
  },
);
