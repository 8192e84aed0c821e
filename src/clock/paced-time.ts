/**
 * Time during a run of `rpc.eachOrder` without `clock.skipWaits()`. Timers take their real time, and `Date` is real. But a
 * timer fires only when nothing can move and no call is held, so that a busy machine cannot change the order of events.
 */
import { testTime } from "../lifecycle/test-time.js";
import { now } from "../support/real-clock.js";
import { Driver } from "./driver.js";
import type { NodeTimeout } from "./node-timers.js";
import { type VirtualTimer, VirtualTime } from "./virtual-time.js";

const hasWaited = ({ since, at }: VirtualTimer): boolean =>
  now() - since.real >= at - since.virtual;

class PacedTime extends VirtualTime {
  constructor() {
    super(() => () => {});
  }

  override get nextAt(): number {
    return this.queue.next.every(hasWaited) ? super.nextAt : Infinity;
  }

  /** The body may start `clock.skipWaits()`, which then takes the new timers. */
  override hold(timeout: NodeTimeout, behindMs: () => number): boolean {
    return !testTime.skipped && super.hold(timeout, behindMs);
  }

  override moveTo(time: number): void {
    super.moveTo(Math.min(time, this.queue.nextTime));
  }

  override end(): void {
    for (const timer of this.held) timer.continueInRealTime(this.elapsedMs);
  }
}

/** Returns a function that gives the timers back to Node. */
export function paceTimers(): () => void {
  const driver = new Driver({ isEnding: () => false, check() {} });
  driver.drive(new PacedTime());
  testTime.paced = driver;
  return () => {
    testTime.paced = undefined;
    driver.stop();
  };
}
