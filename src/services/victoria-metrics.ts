import type { Closable } from "../lifecycle/scope.js";
import { withCallerStack } from "../support/call-site.js";
import { kitRangeError } from "../support/errors.js";
import { checkOptions } from "../support/options.js";
import { wallClock } from "../support/real-clock.js";
import type { BinaryOptions } from "../system/binary/find-binary.js";
import { fetchText } from "../system/fetch-text.js";
import { startService } from "./start-service.js";
import { remoteWritePayload, type Sample } from "./remote-write.js";

export { remoteWritePayload, type Sample };

/** The options of `startVictoriaMetrics()`. */
export interface VictoriaMetricsOptions {
  /** Default: `GRPC_TESTKIT_VICTORIA_METRICS_VERSION`, or else whichever is installed. */
  version?: string;
}

/** One series of a PromQL result. */
export interface Series {
  /** With the metric's name as `__name__`. */
  labels: Record<string, string>;
  /** The sample's value. */
  value: number;
  /** Milliseconds since 1970: the query's time, or for a range selector the sample's. */
  timestamp: number;
}

/** A real VictoriaMetrics server on loopback. */
export interface VictoriaMetrics extends Closable {
  /** Its base URL. */
  readonly url: string;
  /** The URL for Prometheus remote write. */
  readonly writeUrl: string;
  /** The URL for instant PromQL queries. */
  readonly queryUrl: string;
  /** Sends the samples by Prometheus remote write. */
  write(samples: readonly Sample[]): Promise<void>;
  /** Makes all that was written so far, by anybody, visible to `query`. */
  flush(): Promise<void>;
  /**
   * Runs an instant query, by default at this moment. A range selector returns an entry for each
   * sample.
   */
  query(promql: string, options?: { time?: number | Date }): Promise<Series[]>;
}

const release = ({ version, os, arch }: { version: string; os: string; arch: string }): string =>
  `https://github.com/VictoriaMetrics/VictoriaMetrics/releases/download/v${version}/victoria-metrics-${os}-${arch}-v${version}`;
const BINARY: BinaryOptions = {
  name: "victoria-metrics",
  version: "1.102.0",
  url: (target) => `${release(target)}.${target.os === "windows" ? "zip" : "tar.gz"}`,
  sha256: (target) => `${release(target)}_checksums.txt`,
  executable: ({ os, arch }) =>
    os === "windows" ? `victoria-metrics-windows-${arch}-prod` : "victoria-metrics-prod",
  installHint: "apt-get install victoria-metrics, or brew install victoriametrics",
};
const FLAGS = ["-retentionPeriod=100y", "-search.latencyOffset=0s", "-search.disableCache"];
const WRITE_HEADERS = {
  "content-type": "application/x-protobuf",
  "content-encoding": "snappy",
  "x-prometheus-remote-write-version": "0.1.0",
};

const FURTHEST_AHEAD_MS = 2 * 24 * 60 * 60 * 1000;

/** The server answers 204, and drops such a sample. */
function checkIsKept({ name, timestamp }: Sample): void {
  const time = Number(timestamp ?? wallClock());
  if (time >= 0 && time <= wallClock() + FURTHEST_AHEAD_MS) return;
  const problem = time < 0 ? "before 1970" : "more than two days ahead";
  throw kitRangeError(
    `A sample of ${name} lies ${problem}, and VictoriaMetrics would drop it. Give it another timestamp.`,
  );
}

type Point = [seconds: number, value: string];

async function query(
  url: string,
  promql: string,
  time: number | Date = wallClock(),
): Promise<Series[]> {
  // Without these two, the server looks at the last whole second, and misses a new sample until the
  // next.
  const body = String(
    new URLSearchParams({
      query: promql,
      time: ((Number(time) + 0.5) / 1000).toFixed(4),
      nocache: "1",
    }),
  );
  const answer = await fetchText(url, {
    method: "POST",
    headers: { "content-type": "application/x-www-form-urlencoded" },
    body,
  });
  const rows: { metric: Series["labels"]; value?: Point; values?: Point[] }[] =
    JSON.parse(answer).data.result;
  return rows.flatMap(({ metric, value, values = [value!] }) =>
    values.map(([seconds, text]) => ({
      labels: metric,
      value: Number(text.replace("Inf", "Infinity")),
      timestamp: Math.round(seconds * 1000),
    })),
  );
}

/** Starts a VictoriaMetrics server outside the fixtures. Close it when you are done. */
export async function startVictoriaMetrics(
  options: VictoriaMetricsOptions = {},
): Promise<VictoriaMetrics> {
  checkOptions("startVictoriaMetrics()", options, ["version"]);
  return startService(
    BINARY,
    options.version ?? process.env.GRPC_TESTKIT_VICTORIA_METRICS_VERSION,
    async (program, system) => {
      const address = `127.0.0.1:${await system.freePort()}`;
      const url = `http://${address}`;
      const [writeUrl, queryUrl] = [`${url}/api/v1/write`, `${url}/api/v1/query`];
      await system.start(
        program,
        [`-httpListenAddr=${address}`, `-storageDataPath=${await system.tempDir()}`, ...FLAGS],
        {
          ready: { http: `${url}/health` },
        },
      );
      const service: Omit<VictoriaMetrics, keyof Closable> = {
        url,
        writeUrl,
        queryUrl,
        write: (samples) =>
          withCallerStack(async () => {
            const body = remoteWritePayload(samples);
            samples.forEach(checkIsKept);
            await fetchText(writeUrl, { method: "POST", headers: WRITE_HEADERS, body });
          }),
        flush: () =>
          withCallerStack(async () => {
            await fetchText(`${url}/internal/force_flush`);
          }),
        query: (promql, how) =>
          withCallerStack(async () => {
            checkOptions("query()", how, ["time"]);
            return query(queryUrl, promql, how?.time);
          }),
      };
      return service;
    },
  );
}
