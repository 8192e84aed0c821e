/** Waits until the calls that a test has sent have reached their servers. It does not wait for a call that hangs. */
import { now, turns, TURNS_FOR_DELIVERY } from "../support/real-clock.js";
import { hasThreadPoolWork } from "../support/thread-pool-work.js";
import { sharedState } from "../support/shared-state.js";
import { IdleDetector, type MovementSource } from "./idle-detector.js";

/** The traffic that is on its way to one server. */
export interface Traffic {
  /** Changes whenever something arrives. */
  progress(): number;
  /** Whether something is known to be coming, though nothing moves. */
  isExpecting?(): boolean;
  /** Delivers at once what `network.latency` and `network.bandwidth` hold back. */
  flushDelays?(): void;
}

interface Owner {
  readonly test: { finished: boolean } | undefined;
  defer(cleanup: () => unknown): unknown;
}

/** How long to wait for a caller that never stops sending: while it sends, and in all. */
const MAX_SENDING_MS = 1000;
const MAX_WAIT_MS = 5000;
/** One slow turn can use up that time, so at least this many are waited. */
const MIN_TURNS = TURNS_FOR_DELIVERY * 4;

const watched = sharedState("traffic", () => new Map<Traffic, Owner>());

export function watchTraffic(owner: Owner, traffic: Traffic): void {
  watched.set(traffic, owner);
  owner.defer(() => watched.delete(traffic));
}

/** Observes only these servers, since concurrent tests keep the rest of the process moving. */
function movementAt(all: readonly Traffic[]): MovementSource {
  let last = -1;
  return {
    longestTurnMs: 2,
    hasMoved() {
      const before = last;
      last = all.reduce((sum, traffic) => sum + traffic.progress(), 0);
      return last !== before;
    },
    // The callers cannot be observed from here, so they always count as outside.
    pendingWork: () =>
      hasThreadPoolWork() || all.some((traffic) => traffic.isExpecting?.()) ? "working" : "outside",
  };
}

async function untilIdle(all: readonly Traffic[]): Promise<void> {
  const endAt = now() + MAX_WAIT_MS;
  const source = movementAt(all);
  const detector = new IdleDetector(source);
  const hasTime = (): boolean => detector.movingMs < MAX_SENDING_MS && now() < endAt;
  for (let turn = 0; turn < MIN_TURNS || hasTime(); turn++) {
    for (const traffic of all) traffic.flushDelays?.();
    await turns(1);
    const pending = source.pendingWork();
    detector.observeTurn(pending === "working");
    if (detector.isIdle(pending)) return;
  }
}

/** Returns `undefined` if the chosen owners have no servers. */
export function waitForArrivals(isChosen: (owner: Owner) => boolean): Promise<void> | undefined {
  const chosen = [...watched].filter(([, owner]) => isChosen(owner));
  return chosen.length > 0 ? untilIdle(chosen.map(([traffic]) => traffic)) : undefined;
}

/** Whether a client has connected to one of our servers, and has not sent its first bytes yet. */
export const isTrafficExpected = (): boolean =>
  [...watched.keys()].some((traffic) => traffic.isExpecting?.());
