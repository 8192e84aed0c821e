import { setTimeout as sleep } from "node:timers/promises";
import { ServerCredentials } from "@grpc/grpc-js";
import { expect, test } from "grpc-testkit/vitest";
import { collect, echoServer } from "../support/echo.js";
import { failure } from "../support/failure.js";
import { EchoService } from "../support/gen/kit_pb.js";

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
    faults.push(fault && Object.values(fault).join(" "));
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
