/** Overlaps a recording's calls as they overlapped when they were recorded, and no further. */
import { Signal } from "../../../support/signal.js";
import { TIMED_OUT, within } from "../../../support/real-clock.js";
import { CallOrder } from "../call-order.js";
import type { Precondition, RecordedCall } from "../recorded-call.js";

interface Pause {
  preconditions: readonly Precondition[];
  /** The call's next step is the client's: a request, or leaving. */
  actsNext: boolean;
  resume(): void;
}

/** A client's step waits for the running calls to finish, but they may be waiting for that very step. */
const MAX_HOLD_MS = 1000;

export class Schedule {
  private readonly order: CallOrder;
  private readonly running = new Set<RecordedCall>();
  private readonly paused = new Map<RecordedCall, Pause>();
  private readonly changed = new Signal();

  constructor(calls: readonly RecordedCall[]) {
    this.order = new CallOrder(calls);
  }

  start(call: RecordedCall): void {
    this.running.add(call);
    this.advance(call, 0);
  }

  advance(call: RecordedCall, requests: number): void {
    this.order.advance(call, requests);
    this.changed.notify();
  }

  finish(call: RecordedCall): void {
    this.running.delete(call);
    this.advance(call, Infinity);
  }

  /** Resolves once the other calls have come as far as they had in the recording. */
  pause(
    call: RecordedCall,
    preconditions: readonly Precondition[],
    actsNext: boolean,
  ): Promise<void> {
    this.running.delete(call);
    this.changed.notify();
    return new Promise((resume) => this.paused.set(call, { preconditions, actsNext, resume }));
  }

  /** Resolves once each call that has started has finished, or waits for one that has not. */
  async settle(): Promise<void> {
    for (;;) {
      const ready = [...this.paused].filter(
        ([call, pause]) => !this.order.awaited(call, pause.preconditions),
      );
      const reading = ready.filter(([, { actsNext }]) => !actsNext);
      if (reading.length > 0) this.resume(reading);
      else if (this.running.size === 0 && ready.length === 0) return;
      else if (ready.length === 0) await this.changed.wait();
      else if (
        this.running.size === 0 ||
        (await within(MAX_HOLD_MS, this.changed.wait())) === TIMED_OUT
      )
        this.resume(ready);
    }
  }

  /** Lets go of the calls that wait for what will not come. */
  async drain(): Promise<void> {
    while (this.paused.size > 0) {
      this.resume([...this.paused]);
      await this.settle();
    }
  }

  private resume(pauses: readonly [RecordedCall, Pause][]): void {
    for (const [call, { resume }] of pauses) {
      this.paused.delete(call);
      this.running.add(call);
      resume();
    }
  }
}
