import { clearTimeout, MAX_TIMER_MS, setTimeout, TIMED_OUT } from "../support/real-clock.js";
import { waitLimitMs } from "./test-run.js";
import { testTime } from "./test-time.js";

/**
 * How long a matcher or `eventually` waits. A limit that the user wrote counts virtual time under
 * `clock.skipWaits()`. The default one, which ends shortly before the test's own timeout, is real.
 */
export class WaitLimit {
  /** The limit that has run out, or that is expected to. */
  ms: number;
  isOver = false;
  private readonly waiters = new Set<() => void>();
  /** Resolves when the limit runs out. */
  readonly over: Promise<void> = new Promise((resolve) => this.waiters.add(resolve));
  private readonly realTimer: NodeJS.Timeout;
  private readonly cancelVirtual: (() => void) | undefined;

  /** Call `stop` when the wait is over. `outsideTestsMs` is the default where no test is running. */
  constructor(writtenMs: number | undefined, outsideTestsMs?: number) {
    this.ms = waitLimitMs(writtenMs, outsideTestsMs);
    const skipped = writtenMs === undefined ? undefined : testTime.skipped;
    this.cancelVirtual = skipped?.setLimit(() => this.expire(), this.ms);
    // Virtual time may be slower than real time, or stop, so the test's own time counts as well.
    const realMs = skipped
      ? waitLimitMs(undefined, Math.max(this.ms, waitLimitMs(undefined)))
      : this.ms;
    this.realTimer = setTimeout(() => this.expire(realMs), Math.min(realMs, MAX_TIMER_MS));
  }

  /** The result of `work`, or `TIMED_OUT`. */
  race<T>(work: PromiseLike<T>): Promise<T | typeof TIMED_OUT> {
    return new Promise((resolve, reject) => {
      const giveUp = (): void => resolve(TIMED_OUT);
      Promise.resolve(work)
        .finally(() => this.waiters.delete(giveUp))
        .then(resolve, reject);
      // What is ready at once still counts after the limit.
      if (this.isOver) setTimeout(giveUp, 0);
      else this.waiters.add(giveUp);
    });
  }

  expire(ms = this.ms): void {
    this.stop();
    this.ms = ms;
    this.isOver = true;
    for (const giveUp of this.waiters) giveUp();
  }

  stop(): void {
    clearTimeout(this.realTimer);
    this.cancelVirtual?.();
  }
}
