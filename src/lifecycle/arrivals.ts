/** Lets what was sent reach its server before the checks, without waiting for anything that hangs. */
import { now, turns } from "../support/real-clock.js";
import { hasRealWork } from "../support/real-work.js";
import { sharedState } from "../support/shared-state.js";

/** What is coming to one server. */
export interface Traffic {
  /** Changes whenever something arrives. */
  progress(): number;
  /** Whether something is known to be coming, though nothing moves. */
  isExpecting?(): boolean;
  /** Ends any delay of what is on its way. */
  hurry?(): void;
}

interface Owner {
  readonly test: { finished: boolean } | undefined;
  defer(cleanup: () => unknown): unknown;
}

/** More than a dial with a TLS handshake takes, which is the longest that nothing arrives. */
const QUIET_TURNS = 24;
/** For a caller that never stops sending. */
const LONGEST_SENDING_MS = 1000;
/** A busy machine must not use that time up, so a turn counts for no more than this, and a wait for other threads not at all. */
const LONGEST_TURN_MS = 2;
const LONGEST_WAIT_MS = 5000;

const watched = sharedState("traffic", () => new Map<Traffic, Owner>());

export function watchTraffic(owner: Owner, traffic: Traffic): void {
  watched.set(traffic, owner);
  owner.defer(() => watched.delete(traffic));
}

async function untilQuiet(all: readonly Traffic[]): Promise<void> {
  const end = now() + LONGEST_WAIT_MS;
  let last = -1;
  let sendingMs = 0;
  // One turn can take all the time, so the turns have a floor too.
  const hasTime = (turn: number): boolean =>
    turn < QUIET_TURNS * 4 || (sendingMs < LONGEST_SENDING_MS && now() < end);
  for (let turn = 0, quiet = 0; quiet < QUIET_TURNS && hasTime(turn); turn++) {
    for (const traffic of all) traffic.hurry?.();
    const start = now();
    await turns(1);
    const progress = all.reduce((sum, traffic) => sum + traffic.progress(), 0);
    const isWaiting = hasRealWork() || all.some((traffic) => traffic.isExpecting?.());
    if (!isWaiting) sendingMs += Math.min(now() - start, LONGEST_TURN_MS);
    quiet = isWaiting || progress !== last ? 0 : quiet + 1;
    last = progress;
  }
}

/** Gives `undefined` if the chosen owners have no servers. */
export function letArrive(isChosen: (owner: Owner) => boolean): Promise<void> | undefined {
  const chosen = [...watched].filter(([, owner]) => isChosen(owner));
  return chosen.length > 0 ? untilQuiet(chosen.map(([traffic]) => traffic)) : undefined;
}

/** Whether a client has connected to one of our servers, and is about to speak. */
export const isTrafficExpected = (): boolean =>
  [...watched.keys()].some((traffic) => traffic.isExpecting?.());
