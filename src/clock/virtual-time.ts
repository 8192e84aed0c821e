import { performance } from "node:perf_hooks";
import { lazyRequire } from "../support/lazy-require.js";
import { patch } from "../support/patch.js";
import { LONGEST_TIMER_MS, now } from "../support/real-clock.js";
import { type Arm, HeldTimer, type NodeTimeout, purposeOf } from "./node-timers.js";

const fakeTimers = lazyRequire<typeof import("@sinonjs/fake-timers")>("@sinonjs/fake-timers");

/** One moment, on both clocks. */
export interface Moment {
  real: number;
  virtual: number;
}

/** The timers of a test, and what its clocks read. It moves only when told. */
export class VirtualTime {
  private readonly queue = fakeTimers().createClock(0);
  private readonly held = new Set<HeldTimer>();
  /** When each timer that somebody may wait for was set, and when it is due. */
  private readonly armed = new Set<{ since: Moment; at: number }>();
  private readonly undo: (() => void)[];

  constructor(startsAt: number) {
    const RealDate = Date;
    const origin = Math.ceil(performance.now());
    // A proxy, so that `instanceof` holds. One that is kept tells the real time again afterwards.
    const VirtualDate = new Proxy(RealDate, {
      construct: (target, args, kind) =>
        Reflect.construct(target, args.length > 0 ? args : [target.now()], kind),
      apply: (target) => new target(target.now()).toString(),
    });
    globalThis.Date = VirtualDate;
    RealDate.prototype.constructor = VirtualDate;
    this.undo = [
      patch(RealDate, "now", () => () => startsAt + this.elapsedMs),
      ...[...new Set([performance, globalThis.performance])].map((each) =>
        patch(each, "now", () => () => origin + this.elapsedMs),
      ),
      () => {
        RealDate.prototype.constructor = RealDate;
        if (globalThis.Date === VirtualDate) globalThis.Date = RealDate;
      },
    ];
  }

  get elapsedMs(): number {
    return this.queue.now;
  }

  /** When the next timer is due. */
  get nextAt(): number {
    return this.queue.timerHeap?.peek()?.callAt ?? Infinity;
  }

  /**
   * Gives false for a timer that stays real. One of the greatest length only keeps a process alive.
   * A wait starts `behindMs` from now.
   */
  hold(timeout: NodeTimeout, behindMs: () => number): boolean {
    if (timeout._idleTimeout >= LONGEST_TIMER_MS) return false;
    const purpose = purposeOf(timeout);
    if (purpose === "runner") return false;
    const arm: Arm = (fire, ms) =>
      this.arm(fire, Math.min(behindMs() + ms, LONGEST_TIMER_MS), purpose === "work");
    this.held.add(new HeldTimer(timeout, arm, this.held));
    return true;
  }

  /**
   * For a loop that has not rested since `rested`, and has kept a timer waiting longer than the real
   * clock would: how far time may move, so that no timer fires sooner than it would there.
   */
  overdueTo(rested: Moment): number | undefined {
    const real = now();
    let limit = Infinity;
    let isOverdue = false;
    for (const { since, at } of this.armed) {
      const start = since.real > rested.real ? since : rested;
      // Rounded up, or a row of short-lived timers would hold time still.
      const reached = start.virtual + Math.ceil(real - start.real);
      isOverdue ||= at <= reached;
      limit = Math.min(limit, reached);
    }
    return isOverdue ? limit : undefined;
  }

  fireNext(): void {
    this.queue.next();
  }

  /** `time` must lie before the next timer. */
  moveTo(time: number): void {
    if (time > this.elapsedMs) this.queue.tick(time - this.elapsedMs);
  }

  end(): void {
    for (const timer of this.held) timer.end(this.elapsedMs);
    for (const step of this.undo) step();
  }

  private arm(fire: () => void, ms: number, isAwaited: boolean): ReturnType<Arm> {
    const timer = { since: { real: now(), virtual: this.elapsedMs }, at: this.elapsedMs + ms };
    // Its `HeldTimer` also cancels one that has fired.
    const id = this.queue.setTimeout(fire, ms);
    const cancel = (): void => {
      this.armed.delete(timer);
      this.queue.clearTimeout(id);
    };
    if (isAwaited) this.armed.add(timer);
    return { at: timer.at, cancel };
  }
}
