import { once } from "node:events";
import { connect } from "node:http2";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { ServerCredentials } from "@grpc/grpc-js";
import { expect, test } from "grpc-testkit/vitest";
import { collect, echoServer } from "../support/echo.js";
import { failure } from "../support/failure.js";
import { EchoService, ThingService } from "../support/gen/kit_pb.js";

async function retrying(call: () => Promise<unknown>) {
  try {
    return await call();
  } catch {
    await sleep(60_000);
    return call();
  }
}

/** What the failure shows, and a body that has the bug unless `fixed`. */
const BUGS: [string, RegExp, (mock, echo, fixed: boolean) => Promise<void>][] = [
  [
    "a missing retry",
    /With "unavailable" at call 0 of kit.v1.EchoService\/Say:[^]*1 call in that run/,
    async (mock, echo, fixed) => {
      mock.on("say").reply({});
      const call = () => echo.say({}, { timeoutMs: 1000 });
      await (fixed ? retrying(call) : call());
    },
  ],
  [
    "a double charge",
    /1 of 3 faults.\n\nWith "lost-response"[^]*each-fault.test.ts/,
    async (mock, echo, fixed) => {
      const charges = new Set();
      let attempt = 0;
      mock.on("say").reply(({ id }) => ({ id: charges.add(id).size }));
      await retrying(() => echo.say({ id: fixed ? 1 : ++attempt }, { timeoutMs: 1000 }));
      expect(charges.size).toBe(1);
    },
  ],
  [
    "a part taken for the whole",
    /1 of 4 faults.\n\nWith "cut"/,
    async (mock, echo, fixed) => {
      mock.on("count").stream([{ id: 1 }, { id: 2 }]);
      const read = async () => {
        const notes: unknown[] = [];
        try {
          for await (const note of echo.count({}, { timeoutMs: 1000 })) notes.push(note);
        } catch (error) {
          if (fixed || notes.length === 0) throw error;
        }
        return notes;
      };
      expect(await retrying(read)).toHaveLength(2);
    },
  ],
  [
    "a call with no deadline",
    /1 of 3 faults.\n\nWith "hang".*\n  The call has no deadline/,
    async (mock, echo, fixed) => {
      mock.on("say").reply({});
      await retrying(() => echo.say({}, { timeoutMs: fixed ? 1000 : undefined }));
    },
  ],
];

test.for(BUGS)(
  "%s is found, and its fix raises no alarm",
  async ([, shown, body], { rpc, clock }) => {
    clock.skipWaits();
    for (const transport of ["memory", "direct"] as const) {
      const explore = (fixed: boolean) =>
        rpc.eachFault(
          async (own) => {
            const mock = await own.mock(EchoService, { transport, checks: { unusedStubs: true } });
            await body(mock, mock.client(EchoService), fixed);
          },
          { kinds: ["unavailable", "lost-response", "cut", "hang"] },
        );
      expect(await failure(() => explore(false))).toMatch(shown);
      expect((await explore(true)).runs).toBeGreaterThanOrEqual(4);
    }
  },
);

test("each call of a launched application gets each fault once", async ({ rpc }) => {
  const faults: unknown[] = [];
  const { runs } = await rpc.eachFault(async (own, fault) => {
    faults.push(fault && `${fault.kind} ${fault.method} ${fault.index}`);
    const mock = await own.mock(EchoService);
    mock.on("say").reply({});
    mock.on("count").stream([{}]);
    const echo = mock.client(EchoService);
    const say = async (_, done) => {
      const results = await Promise.allSettled([
        echo.say({}),
        echo.say({}),
        collect(echo.count({})),
      ]);
      done(null, { id: results.filter(({ status }) => status === "rejected").length });
    };
    const server = await own.launch(() => {
      const app = echoServer({ say });
      app.bindAsync("127.0.0.1:50051", ServerCredentials.createInsecure(), () => {});
      return app;
    });
    expect(await server.client(EchoService).say({})).toEqualProto({ id: fault ? 1 : 0 });
  });
  expect(runs).toBe(8);
  expect(new Set(faults).size).toBe(8);
  expect(faults).toEqual(
    expect.arrayContaining([undefined, "unavailable Say 1", "lost-response Say 0", "cut Count 0"]),
  );
});

test("a body that proves nothing is reported as that", async ({ rpc }) => {
  const calling = (count: (fault: unknown) => number) => async (own, fault) => {
    const mock = await own.mock(EchoService);
    mock.on("say").reply({});
    for (let turn = 0; turn < count(fault); turn++)
      await mock
        .client(EchoService)
        .say({})
        .catch(() => {});
  };
  expect(await failure(() => rpc.eachFault(() => expect(1).toBe(2)))).toContain(
    "fails with no fault",
  );
  expect(await failure(() => rpc.eachFault(calling(() => 0)))).toContain("made no call to a mock");
  expect(await failure(() => rpc.eachFault(calling((fault) => (fault ? 1 : 2))))).toContain(
    '"unavailable" at call 1 of kit.v1.EchoService/Say was never reached',
  );
  expect(
    await failure(() =>
      rpc.eachFault(
        calling(() => 2),
        { maxRuns: 4 },
      ),
    ),
  ).toContain("needs 5 runs for 2 calls, but maxRuns is 4");
});

test("a limited stub whose answer was lost answers the retry too", async ({ rpc, clock }) => {
  clock.skipWaits();
  await rpc.eachFault(async (fresh) => {
    const mock = await fresh.mock(EchoService);
    for (const id of [1, 2]) mock.on("say").once().reply({ id });
    mock
      .on("count")
      .once()
      .stream([{ id: 1 }, { id: 2 }]);
    const echo = mock.client(EchoService);
    for (const id of [1, 2]) expect(await retrying(() => echo.say({}))).toMatchProto({ id });
    expect(await retrying(() => collect(echo.count({})))).toHaveLength(2);
  });
});

test("a fault names its service, and its call is always in the transcript", async ({ rpc }) => {
  const seen = new Set();
  const body = async (fresh, fault) => {
    const mock = await fresh.mock([EchoService, ThingService]);
    for (const name of ["EchoService/Say", "ThingService/Say"]) mock.on(name).reply({});
    seen.add(JSON.stringify(fault));
    const say = (service) =>
      mock
        .client(service)
        .say({})
        .then(
          () => true,
          () => false,
        );
    const results = [await say(EchoService), await say(ThingService)];
    if (results[0]) return;
    for (let turn = 0; turn < 35; turn++) await say(ThingService);
    throw new Error("wrong");
  };
  expect(await failure(() => rpc.eachFault(body, { kinds: ["unavailable"] }))).toMatch(
    /37 calls in that run, of which the last 30 and those with a fault:\n +1. kit.v1.EchoService\/Say: UNAVAILABLE.*\n.*\n +8\. /,
  );
  expect([...seen].slice(1).map((text: any) => JSON.parse(text))).toEqual(
    ["kit.v1.EchoService", "kit.v1.ThingService"].map((service) => ({
      kind: "unavailable",
      service,
      method: "Say",
      index: 0,
    })),
  );
});

test("depth 2 finds a fault in the fallback that only the first fault reaches", async ({ rpc }) => {
  const body =
    (isSound: boolean) =>
    async (fresh, fault, { faults }) => {
      expect(faults[0]).toBe(fault);
      const mock = await fresh.mock([EchoService, ThingService]);
      mock.on("EchoService/Say").reply({});
      mock.on("keep").reply({});
      const fallback = () =>
        mock
          .client(ThingService)
          .keep({})
          .catch((error) => isSound || Promise.reject(error));
      await mock.client(EchoService).say({}).catch(fallback);
    };
  expect(await rpc.eachFault(body(false))).toEqual({ runs: 3 });
  expect(await failure(() => rpc.eachFault(body(false), { depth: 2 }))).toContain(
    'With "unavailable" at call 0 of kit.v1.EchoService/Say, and then "lost-response" at call 0 of kit.v1.ThingService/Keep:',
  );
  expect(await rpc.eachFault(body(true), { depth: 2 })).toEqual({ runs: 7 });
});

async function overHttp2(url: string, body?: string) {
  const session = connect(url).on("error", () => {});
  try {
    const stream = session.request({ ":path": new URL(url).pathname, ":method": "POST" }).end(body);
    const [head] = await once(stream, "response");
    return { status: head[":status"], text: () => text(stream).finally(() => session.destroy()) };
  } catch (error) {
    session.destroy();
    throw error;
  }
}

test.for([
  ["fetch", "mock"],
  ["fetch", "jsonRpc"],
  ["HTTP/2", "mock"],
])("%s meets each fault of http.%s()", async ([client, kind], { rpc, clock }) => {
  clock.skipWaits();
  const post = client === "fetch" ? (url, body) => fetch(url, { method: "POST", body }) : overHttp2;
  const seen: unknown[] = [];
  await rpc.eachFault(async (_, fault, { http }) => {
    const api = await http[kind]({ checks: { unusedStubs: true } });
    let ran = 0;
    const answer = () => ({ ran: ++ran });
    if (kind === "mock") api.on("POST /orders/:id").once().reply(200, answer);
    else api.on("order").once().reply(answer);
    const attempt = async () => {
      const response = await post(
        `${api.url}/orders/${Math.random()}`,
        '{"jsonrpc":"2.0","id":1,"method":"order"}',
      ).catch(() => {});
      return response
        ? response.text().then(
            () => response.status,
            () => "cut",
          )
        : "reset";
    };
    const first = await attempt();
    seen.push([fault?.kind, fault?.method, first, ran]);
    if (fault) expect(await attempt()).toBe(200);
  });
  const method = kind === "mock" ? "POST /orders/:id" : "order";
  expect(seen).toEqual([
    [undefined, undefined, 200, 1],
    ["unavailable", method, 503, 0],
    ["lost-response", method, "reset", 1],
    ["cut", method, "cut", 1],
  ]);
});
