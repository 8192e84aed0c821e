import { performance } from "node:perf_hooks";
import { lazyRequire } from "../support/lazy-require.js";
import { patch } from "../support/patch.js";
import { LONGEST_TIMER_MS } from "../support/real-clock.js";
import { type Arm, HeldTimer, isRunners, type NodeTimeout } from "./node-timers.js";

const fakeTimers = lazyRequire<typeof import("@sinonjs/fake-timers")>("@sinonjs/fake-timers");

/** The timers of a test, and what its clocks read. It moves only when told. */
export class VirtualTime {
  private readonly queue = fakeTimers().createClock(0);
  private readonly held = new Set<HeldTimer>();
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

  /** Gives false for a timer that stays real. One of the greatest length only keeps a process alive. */
  hold(timeout: NodeTimeout): boolean {
    if (timeout._idleTimeout >= LONGEST_TIMER_MS || isRunners(timeout)) return false;
    this.held.add(new HeldTimer(timeout, this.arm, this.held));
    return true;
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

  private readonly arm: Arm = (fire, ms) => {
    const id = this.queue.setTimeout(fire, ms);
    return { at: this.elapsedMs + ms, cancel: () => this.queue.clearTimeout(id) };
  };
}
