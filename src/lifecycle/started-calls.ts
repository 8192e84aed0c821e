/**
 * The calls that clients have started and that no server has logged yet. An assertion that no call came
 * proves nothing about those.
 */
import { idleTimeMs } from "../platform/index.js";
import { fakeClockOf } from "../support/fake-timers.js";
import { sharedState } from "../support/shared-state.js";
import { testTime } from "./test-time.js";

export interface StartedCall {
  /** As the log will name it. */
  name: string;
  /** The value of `waitsSoFar` when it started. */
  waitCount: number;
  /** The log's record of it, once it has arrived. */
  record?: unknown;
}

const byServer = sharedState("started-calls", () => new Map<string, Set<StartedCall>>());

/** The same for each way to write a server's address. This machine has many names, so there it is the port. */
export const serverKeyOf = (address: string): string =>
  address.replace(/^(?:localhost|[\d.]+|\[.*\]):(?=\d+$)/, "");

/** A number that grows whenever the process has waited: really, in virtual time, or under fake timers. */
const waitsSoFar = (): number =>
  idleTimeMs() + testTime.idleCount + (fakeClockOf(globalThis.setTimeout)?.now ?? 0);

function forget(serverKey: string, call: StartedCall): void {
  const calls = byServer.get(serverKey);
  if (calls?.delete(call) && calls.size === 0) byServer.delete(serverKey);
}

/** Returns what to call when the call has ended, or has reached its server for certain. */
export function noteStarted(serverKey: string, name: string): () => void {
  const call = { name, waitCount: waitsSoFar() };
  byServer.set(serverKey, (byServer.get(serverKey) ?? new Set()).add(call));
  return () => forget(serverKey, call);
}

/** A call has no id, so the one that arrives is taken for the earliest of its name. */
export function noteArrived(serverKey: string, record: { name: string }): void {
  for (const call of byServer.get(serverKey) ?? []) {
    if (call.name !== record.name) continue;
    call.record = record;
    return forget(serverKey, call);
  }
}

/** The calls that have had no chance to arrive. One that is still out after a wait is held up on purpose. */
export function callsOnTheirWay(serverKey: string): StartedCall[] {
  const calls = [...(byServer.get(serverKey) ?? [])];
  const waitCount = calls.length > 0 ? waitsSoFar() : 0;
  return calls.filter((call) => call.waitCount === waitCount);
}
