import { type Clock, createClock } from "../clock/clock.js";
import { createNetwork, createSystem } from "../create.js";
import { createHttp, type Http } from "../http/http.js";
import type { Closable } from "../lifecycle/scope.js";
import type { TestRun } from "../lifecycle/test-run.js";
import type { Network } from "../network/network.js";
import { createRpc, type Rpc } from "../rpc/rpc.js";
import type { Nats } from "../services/nats.js";
import type { VictoriaMetrics } from "../services/victoria-metrics.js";
import { asError } from "../support/call-site.js";
import type { System } from "../system/system.js";

/** Each is made only when a test names it, and is closed when that test ends. */
export interface Fixtures {
  /** Runs, mocks and calls gRPC and Connect services. */
  rpc: Rpc;
  /** The in-memory network, and its faults. */
  network: Network;
  /** Time that costs nothing to wait for. */
  clock: Clock;
  /** Runs and mocks HTTP and JSON-RPC servers. */
  http: Http;
  /** Real processes, folders and ports. */
  system: System;
  /** A real NATS server, with JetStream. */
  nats: Nats;
  /** A real VictoriaMetrics server. */
  victoriaMetrics: VictoriaMetrics;
}

export const IMMEDIATE_FIXTURES = {
  rpc: createRpc,
  network: createNetwork,
  clock: createClock,
  http: createHttp,
  system: createSystem,
};
export const STARTED_FIXTURES = {
  nats: async (): Promise<Nats> => (await import("../services/nats.js")).startNats(),
  victoriaMetrics: async (): Promise<VictoriaMetrics> =>
    (await import("../services/victoria-metrics.js")).startVictoriaMetrics(),
};

/**
 * Gives the way to close a test's fixture. That never rejects: a runner would skip the other
 * clean-ups.
 */
export function adoptFixture(run: TestRun, fixture: Closable): () => Promise<void> {
  const close = async (): Promise<void> => {
    await run.beginTeardown();
    await fixture.close().catch((error: unknown) => run.failures.add(asError(error)));
  };
  run.fixtures.push(close);
  return close;
}
