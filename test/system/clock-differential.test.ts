// Plays seeded scenarios on the real and on the virtual clock, and compares what the caller sees.
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import { createClock, createNetwork, createRpc } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { makeCertificates } from "../support/certificates.js";
import { EchoService } from "../support/gen/kit_pb.js";

// Times are in units. Their fractions keep any two events apart, so that no race decides an outcome.
const scenarios = fc.record({
  gzip: fc.boolean(),
  tls: fc.boolean(),
  latency: fc.constantFrom(0, 0, 2),
  partition: fc.constantFrom(0, 0, 4),
  callers: fc.array(
    fc.record({
      delay: fc.constantFrom(0, 4, 8),
      deadline: fc.constantFrom(2, 6, 22),
      failures: fc.nat(2),
    }),
    { minLength: 1, maxLength: 2 },
  ),
});

async function play(
  { gzip, tls, latency, partition, callers },
  unit: number,
  isVirtual: boolean,
  certificate,
) {
  await using clock = createClock();
  await using rpc = createRpc();
  await using network = createNetwork();
  if (isVirtual) clock.skipWaits();
  const mock = await rpc.mock(EchoService, {
    transport: "memory",
    tls: tls ? certificate : undefined,
  });
  const echo = mock.client(EchoService, { compression: gzip ? "gzip" : undefined });
  mock.on("say").reply({});
  await echo.say({});
  network.latency(mock.address, latency * unit);
  if (partition) network.partition(mock.address);
  const healed = sleep((partition + 0.25) * unit).then(
    () => partition && network.heal(mock.address),
  );

  const seen: string[] = [];
  const call = async ({ delay, deadline, failures }, index: number) => {
    const id = index + 1;
    mock
      .on("say", { id })
      .delay(delay * unit)
      .reply({ id });
    if (failures) mock.on("say", { id }).times(failures).fail("UNAVAILABLE");
    await sleep(index * unit);
    for (let attempt = 1; attempt <= 3; attempt++) {
      const code = await echo.say({ id }, { timeoutMs: (deadline + 0.5) * unit }).then(
        () => 0,
        (error) => error.code,
      );
      seen.push(`caller ${id}, attempt ${attempt}: ${code}`);
      if (code !== 14) return;
      await sleep(attempt * 4 * unit);
    }
  };
  await Promise.all([healed, ...callers.map(call)]);
  return seen;
}

test(
  "the virtual clock gives the real one's outcomes, in its order",
  { timeout: 600_000 },
  async ({ system }) => {
    const { server } = makeCertificates(await system.tempDir());
    await fc.assert(
      fc.asyncProperty(scenarios, async (scenario) => {
        const virtual = await play(scenario, 1000, true, server);
        let real: string[] = [];
        // The real clock needs a unit that is long beside a call on this machine.
        for (const unit of [10, 60, 300]) {
          if (!isDeepStrictEqual(real, virtual)) real = await play(scenario, unit, false, server);
        }
        expect(virtual).toEqual(real);
      }),
      {
        seed: Number(process.env.DIFFERENTIAL_SEED ?? 1),
        numRuns: Number(process.env.DIFFERENTIAL_RUNS ?? 40),
        endOnFailure: true,
      },
    );
  },
);
