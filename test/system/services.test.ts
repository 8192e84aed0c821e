import { startNats } from "grpc-testkit/nats";
import { remoteWritePayload } from "grpc-testkit/victoria-metrics";
import { expect, test } from "grpc-testkit/vitest";
import { connect } from "nats";
import { describe, vi } from "vitest";
import { hasServer } from "../support/processes.js";

describe.runIf(hasServer("nats-server"))("NATS", () => {
  test("has JetStream", async ({ nats }) => {
    const bus = await connect({ servers: nats.url });
    await (await bus.jetstreamManager()).streams.add({ name: "orders", subjects: ["orders.*"] });
    expect(await bus.jetstream().publish("orders.new")).toMatchObject({ stream: "orders", seq: 1 });
    await bus.close();
  });

  test("takes its version from the environment", async ({ system, onTestFinished }) => {
    const installed = /v[\d.]+/.exec((await system.run("nats-server", ["--version"])).stdout)![0];
    onTestFinished(() => void vi.unstubAllEnvs());
    vi.stubEnv("GRPC_TESTKIT_NATS_VERSION", installed);
    await (await startNats()).close();
    vi.stubEnv("GRPC_TESTKIT_NATS_VERSION", "not a version");
    await expect(startNats()).rejects.toThrow("version must be made of");
  });

  test("can go without it, and is gone once closed", async () => {
    const nats = await startNats({ jetStream: false });
    const bus = await connect({ port: nats.port });
    expect(bus.info!.jetstream).toBeFalsy();
    await bus.close();
    await nats.close();
    await expect(connect({ servers: nats.url })).rejects.toThrow("CONNECTION_REFUSED");
  });
});

describe.runIf(hasServer("victoria-metrics"))("VictoriaMetrics", () => {
  test("shows every sample right after flush, also to a query that was empty before", async ({
    victoriaMetrics: metrics,
  }) => {
    for (let round = 0; round < 15; round++) {
      const selector = `jobs_total{round="${round}"}`;
      expect(await metrics.query(selector)).toEqual([]);
      await metrics.write([
        { name: "jobs_total", value: round, labels: { round: String(round), note: 'a "b" & ☃' } },
      ]);
      await metrics.flush();
      const result = await metrics.query(selector);
      expect(result).toMatchObject([{ value: round }]);
      expect(result).toHaveMetricLabel("note", 'a "b" & ☃');
      expect(await metrics.query("count(jobs_total)")).toMatchObject([{ value: round + 1 }]);
    }
  });

  test("keeps timestamps, and tells of a bad query or sample", async ({
    victoriaMetrics: metrics,
  }) => {
    const time = new Date("2021-01-01T00:00:00.123Z");
    await metrics.write([{ name: "old", value: 1.5, timestamp: time }]);
    await metrics.flush();
    expect(await metrics.query("old[1h]", { time: +time + 1000 })).toEqual([
      { labels: { __name__: "old" }, value: 1.5, timestamp: +time },
    ]);
    expect(await metrics.query("1/0")).toMatchObject([{ value: Infinity }]);
    await expect(metrics.query("sum(")).rejects.toThrow("HTTP 422");
    expect(() => remoteWritePayload([{ name: "a", value: "1" as never }])).toThrow(
      "must be a number",
    );
  });
});

test.runIf(hasServer("victoria-metrics"))(
  "a sample that the server would drop is refused",
  async ({ victoriaMetrics }) => {
    const at = (days: number) => [
      { name: "ahead", value: 1, timestamp: Date.now() + days * 86_400_000 },
    ];
    await expect(victoriaMetrics.write(at(3))).rejects.toThrow("more than two days ahead");
    const kept = at(1.9);
    await victoriaMetrics.write(kept);
    await victoriaMetrics.flush();
    expect(await victoriaMetrics.query("ahead", { time: kept[0].timestamp })).toHaveLength(1);
  },
);
