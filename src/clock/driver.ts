import { IdleDetector } from "../lifecycle/idle-detector.js";
import { type SkippedTime, testTime } from "../lifecycle/test-time.js";
import { now, untrackedImmediate, setTimeout } from "../support/real-clock.js";
import { Activity } from "./activity.js";
import type { Moment, VirtualTime } from "./virtual-time.js";

/** An endless stream must still meet its deadline. After moving for this long, timers fire as on the real clock. */
const MAX_MOVING_MS = 1000;
/** The same, for work on other threads that does not end. */
const MAX_WORK_MS = 3000;

export interface DriverOwner {
  /** True once the test's fixtures are closing. Timers then run in real time. */
  isEnding(): boolean;
  /** Runs before each jump of virtual time. */
  check(): void;
}

/** Runs in each turn of the event loop, and advances virtual time whenever the process is idle. */
export class Driver implements SkippedTime {
  private readonly activity = new Activity();
  private readonly detector = new IdleDetector(this.activity);
  private time: VirtualTime | undefined;
  /** Resolve the promises of `idle()`. */
  private readonly idleWaiters: (() => void)[] = [];
  /** Resolve the promises of `nextPoll()`. */
  private readonly pollers = new Set<() => void>();
  private activitySinceLastPoll = false;

  private isRunning = false;
  private isStopped = false;
  /** The last moment at which the process was idle. */
  private lastIdle: Moment = { real: now(), virtual: 0 };
  /** Set while virtual time follows the real clock: the moment at which that began. */
  private followingSince: Moment | undefined;

  constructor(private readonly owner: DriverOwner) {}

  get elapsedMs(): number {
    return this.time?.elapsedMs ?? 0;
  }

  drive(time: VirtualTime): void {
    this.time = time;
    this.activity.onTimer = (timeout) => {
      if (time.hold(timeout, this.behindMs)) this.detector.noteMovement();
    };
    this.start();
  }

  idle(): Promise<void> {
    this.detector.noteMovement();
    this.start();
    return new Promise((resolve) => this.idleWaiters.push(resolve));
  }

  nextPoll(ms: number, isFirst: boolean): Promise<void> {
    return new Promise((resolve) => {
      const poll = (): void => {
        clearTimeout(timer);
        this.pollers.delete(poll);
        resolve();
      };
      const timer = globalThis.setTimeout(poll, ms);
      this.activitySinceLastPoll ||= isFirst;
      this.pollers.add(poll);
    });
  }

  setLimit(expire: () => void, ms: number): () => void {
    this.detector.noteMovement();
    return this.time!.armLimit(expire, this.behindMs() + ms).cancel;
  }

  stop(): void {
    if (this.isStopped) return;
    this.isStopped = true;
    this.activity.stop();
    this.time?.end();
    for (const resolve of [...this.idleWaiters, ...this.pollers]) resolve();
  }

  private start(): void {
    if (this.isRunning) return;
    this.isRunning = true;
    this.noteIdle();
    untrackedImmediate(this.turn);
  }

  private noteIdle(): void {
    this.lastIdle = { real: now(), virtual: this.elapsedMs };
    this.detector.movingMs = 0;
  }

  private readonly turn = (): void => {
    if (this.isStopped || (!this.time && this.idleWaiters.length === 0)) {
      this.isRunning = false;
      return;
    }
    let canSleep = false;
    try {
      canSleep = this.step();
    } finally {
      if (!canSleep) untrackedImmediate(this.turn);
      else if (this.idleWaiters.length > 0) setTimeout(this.turn, 1);
      else setTimeout(this.turn, 1).unref();
    }
  };

  /** Returns true if nothing will change at once, so that the next step can wait a millisecond. */
  private step(): boolean {
    const { detector, lastIdle } = this;
    detector.observeTurn();
    const { isQuiet } = detector;

    const nextAt = this.time?.nextAt ?? Infinity;
    if (nextAt <= this.elapsedMs) return this.fireNext();
    const busyMs = now() - lastIdle.real;
    const isNeverIdle = detector.movingMs > MAX_MOVING_MS || busyMs > MAX_WORK_MS;
    const overdueTo =
      isNeverIdle && nextAt <= lastIdle.virtual + busyMs
        ? this.time?.overdueTo(lastIdle)
        : undefined;
    // Listing the pending work costs more than a turn does.
    const needsPendingWork =
      isQuiet ||
      overdueTo !== undefined ||
      (isNeverIdle && testTime.heldCalls?.hasAny) ||
      this.followingSince ||
      (nextAt < Infinity && this.owner.isEnding());
    if (!needsPendingWork) return false;

    const pending = this.activity.pendingWork();
    if (testTime.heldCalls?.hasAny) {
      if (!isNeverIdle && !detector.isIdle(pending)) return pending === "working" && isQuiet;
      if (this.pollIfChanged()) return false;
      this.activitySinceLastPoll = true;
      return this.release([() => testTime.heldCalls!.releaseOne()]);
    }
    if (pending !== "working" && this.idleWaiters.length > 0) {
      if (detector.isIdle(pending)) return this.release(this.idleWaiters.splice(0));
      if (isQuiet) return false;
    }
    if (pending === "outside" || this.owner.isEnding())
      return this.followRealTime(nextAt) && isQuiet;
    this.followingSince = undefined;
    if (overdueTo !== undefined && (pending === "none" || busyMs > MAX_WORK_MS)) {
      if (nextAt <= overdueTo) return this.fireNext();
      this.time!.moveTo(overdueTo);
    }
    if (!detector.isIdle(pending)) return isQuiet;

    if (this.pollIfChanged()) return false;
    this.owner.check();
    testTime.idleCount++;
    if (nextAt < Infinity) this.fireNext();
    this.noteIdle();
    return nextAt === Infinity;
  }

  /** Returns true if it has woken a poller. */
  private pollIfChanged(): boolean {
    if (!this.activitySinceLastPoll || this.pollers.size === 0) return false;
    this.activitySinceLastPoll = false;
    this.release([...this.pollers]);
    return true;
  }

  private release(waiters: (() => void)[]): false {
    this.detector.noteMovement();
    testTime.idleCount++;
    this.noteIdle();
    for (const resolve of waiters) resolve();
    return false;
  }

  /**
   * How far virtual time lags while it follows real time, since it catches up only between turns. A new
   * timer adds this to its wait, or it would fire early.
   */
  private readonly behindMs = (): number => {
    const since = this.followingSince;
    if (!since) return 0;
    return Math.max(since.virtual + Math.floor(now() - since.real) - this.elapsedMs, 0);
  };

  private followRealTime(nextAt: number): boolean {
    this.followingSince ??= { real: now(), virtual: this.elapsedMs };
    const time = this.elapsedMs + this.behindMs();
    if (nextAt <= time) return this.fireNext();
    this.time?.moveTo(time);
    this.noteIdle();
    return true;
  }

  private fireNext(): false {
    this.detector.noteMovement();
    this.activitySinceLastPoll = true;
    this.time!.fireNext();
    return false;
  }
}
