import { undoAll } from "../support/patch.js";
import {
  clearTimeout,
  MAX_TIMER_MS,
  now,
  untrackedImmediate,
  setTimeout,
} from "../support/real-clock.js";
import { type Arm, HeldTimer, type NodeTimeout, purposeOf } from "./node-timers.js";
import { TimerQueue } from "./timer-queue.js";

/** One moment, on both clocks. */
export interface Moment {
  real: number;
  virtual: number;
}

export interface VirtualTimer {
  since: Moment;
  at: number;
  /** Unset once it is cancelled. */
  fire: (() => void) | undefined;
}

/** What a test waits for may still come from a timer that is older than `skipWaits()`, and so is real. */
const MAX_GRACE_MS = 200;

/** Holds the virtual time and its timers. The `Driver` decides when it advances. */
export class VirtualTime {
  elapsedMs = 0;
  protected readonly queue = new TimerQueue<VirtualTimer>();
  protected readonly held = new Set<HeldTimer>();
  /** The timers that somebody may wait for. */
  private readonly awaited = new Set<VirtualTimer>();
  /** The real timers of the limits that have expired in virtual time, and are in their grace period. */
  private readonly graces = new Set<NodeJS.Timeout>();
  private readonly undo: () => void;

  /** `patchGlobals` makes `Date` and the like show this time, and returns a function that undoes that. */
  constructor(patchGlobals: (elapsedMs: () => number) => () => void) {
    this.undo = patchGlobals(() => this.elapsedMs);
  }

  /** When the next timer is due. No timer is due during a limit's grace period. */
  get nextAt(): number {
    return this.graces.size > 0 ? Infinity : this.queue.nextTime;
  }

  /**
   * Takes over a timer of Node's, or returns false if it stays real. One of the greatest length only
   * keeps a process alive. A wait starts `behindMs` from now.
   */
  hold(timeout: NodeTimeout, behindMs: () => number): boolean {
    if (timeout._idleTimeout >= MAX_TIMER_MS) return false;
    const purpose = purposeOf(timeout);
    if (purpose === "runner") return false;
    const arm: Arm = (fire, ms) =>
      purpose === "limit"
        ? this.armLimit(fire, behindMs() + ms)
        : this.arm(fire, behindMs() + ms, purpose === "work");
    this.held.add(new HeldTimer(timeout, arm, this.held));
    return true;
  }

  /** A timer for a limit that the user wrote. Virtual time stands still at it for a moment of real time. */
  armLimit(fire: () => void, ms: number): ReturnType<Arm> {
    const startedAt = now();
    let grace: NodeJS.Timeout | undefined;
    const endGrace = (): void => {
      clearTimeout(grace);
      this.graces.delete(grace!);
    };
    const { at, cancel } = this.arm(
      () => {
        const graceMs = Math.min(startedAt + ms - now(), MAX_GRACE_MS);
        grace = setTimeout(undoAll([endGrace, fire]), Math.max(Math.ceil(graceMs), 1));
        this.graces.add(grace);
      },
      ms,
      true,
    );
    return { at, cancel: undoAll([cancel, endGrace]) };
  }

  /**
   * How far time may advance in a process that has been busy since `lastIdle`, so that no timer fires sooner than
   * on the real clock. Returns `undefined` unless some timer is overdue by the real clock.
   */
  overdueTo(lastIdle: Moment): number | undefined {
    const real = now();
    let limit = Infinity;
    let isOverdue = false;
    for (const { since, at } of this.awaited) {
      const start = since.real > lastIdle.real ? since : lastIdle;
      // Rounded up, or a row of short-lived timers would hold time still.
      const reached = start.virtual + Math.ceil(real - start.real);
      isOverdue ||= at <= reached;
      limit = Math.min(limit, reached);
    }
    return isOverdue ? limit : undefined;
  }

  /**
   * Fires the timers that are due next. Each gets an immediate of its own, all in one turn. So, as in
   * Node, the promises of each run before the next one, and their immediates after the last.
   */
  fireNext(): void {
    this.elapsedMs = Math.max(this.elapsedMs, this.queue.nextTime);
    for (const timer of this.queue.takeNext()) {
      this.awaited.delete(timer);
      untrackedImmediate(() => timer.fire?.());
    }
  }

  /** `time` must lie before the next timer. */
  moveTo(time: number): void {
    if (this.graces.size === 0) this.elapsedMs = Math.max(this.elapsedMs, time);
  }

  end(): void {
    for (const timer of this.held) timer.end(this.elapsedMs);
    this.undo();
  }

  private arm(fire: () => void, ms: number, isAwaited: boolean): ReturnType<Arm> {
    const at = this.elapsedMs + Math.trunc(Math.min(ms, MAX_TIMER_MS));
    const timer: VirtualTimer = { since: { real: now(), virtual: this.elapsedMs }, at, fire };
    this.queue.add(at, timer);
    if (isAwaited) this.awaited.add(timer);
    const cancel = (): void => {
      timer.fire = undefined;
      this.awaited.delete(timer);
      this.queue.remove(at, timer);
    };
    return { at, cancel };
  }
}
