import type { Precondition, RecordedCall } from "./recorded-call.js";

/** Knows how far each call of a recording has come, for the streams that wait for other calls. */
export class CallOrder {
  private readonly requestsSent: number[];
  /** By index plus one. It leads back to the nearest call that has not started, so no search is linear. */
  private readonly towardsUnstarted: number[];
  private readonly listeners = new Map<number, Set<() => void>>();

  constructor(calls: readonly RecordedCall[]) {
    this.requestsSent = calls.map(() => -1);
    // Nothing tells a call with no messages from another, so nobody waits for it.
    const links = calls.map(({ index, events }) => (events.length > 0 ? index + 1 : index));
    this.towardsUnstarted = [0, ...links];
  }

  /** Notes that a call has started, and has sent this many requests. */
  advance({ index }: RecordedCall, requests: number): void {
    if (requests <= this.requestsSent[index]!) return;
    if (this.requestsSent[index]! < 0) this.towardsUnstarted[index + 1] = index;
    this.requestsSent[index] = requests;
    const listeners = this.listeners.get(index) ?? [];
    this.listeners.delete(index);
    for (const listener of listeners) listener();
  }

  /** What `waiter` still has to wait for. Returns `undefined` if all preconditions hold. */
  awaited(waiter: RecordedCall, preconditions: readonly Precondition[]): Precondition | undefined {
    for (const precondition of preconditions) {
      const { call, requests } = precondition;
      if (requests !== undefined || call < waiter.index) {
        if (this.requestsSent[call]! < (requests ?? 0)) return precondition;
      } else if (this.lastUnstarted(call) > waiter.index) {
        return { call: this.lastUnstarted(call) };
      }
    }
    return undefined;
  }

  /** Calls `listener` once, when this call next advances. */
  onAdvance(index: number, listener: () => void): void {
    this.listeners.set(index, (this.listeners.get(index) ?? new Set()).add(listener));
  }

  private lastUnstarted(upTo: number): number {
    const links = this.towardsUnstarted;
    let at = upTo + 1;
    while (links[at] !== at) at = links[at] = links[links[at]!]!;
    return at - 1;
  }
}
