import { type SkippedTime, testTime } from "../lifecycle/test-time.js";
import { now, quietImmediate, setTimeout } from "../support/real-clock.js";
import { Activity } from "./activity.js";
import type { Moment, VirtualTime } from "./virtual-time.js";

/** Native code can pass work on for a few turns, with no JavaScript in between. */
const QUIET_TURNS = 4;
/** The kernel may need a few more to deliver on loopback. */
const QUIET_TURNS_OUTSIDE = 24;
/** A stream that never rests must still meet its deadline, so after this long timers fire as they would have. */
const LONGEST_MOVING_MS = 1000;
const LONGEST_WORK_MS = 3000;
/** A longer turn is a module that loads, or a busy machine, and no sign of an endless loop. */
const LONGEST_TURN_MS = 20;

export interface DriverOwner {
  /** From then on nothing is skipped. */
  isEnding(): boolean;
  /** Runs before each jump. */
  check(): void;
}

/** Looks at each turn of the event loop, and moves virtual time once nothing else does. */
export class Driver implements SkippedTime {
  private readonly activity = new Activity();
  private time: VirtualTime | undefined;
  private readonly idlers: (() => void)[] = [];
  private readonly lookers = new Set<() => void>();
  private hasNews = false;

  private quiet = 0;
  private isRunning = false;
  private isStopped = false;
  /** The last moment at which all stood still, on both clocks. */
  private rested: Moment = { real: now(), virtual: 0 };
  /** How long things have been moving since then. */
  private movingMs = 0;
  private lastTurnAt = 0;
  /** Since when time runs as the real clock does. */
  private flowing: Moment | undefined;

  constructor(private readonly owner: DriverOwner) {}

  get elapsedMs(): number {
    return this.time?.elapsedMs ?? 0;
  }

  drive(time: VirtualTime): void {
    this.time = time;
    this.activity.onTimer = (timeout) => {
      if (time.hold(timeout, this.behindMs)) this.quiet = 0;
    };
    this.wake();
  }

  idle(): Promise<void> {
    this.quiet = 0;
    this.wake();
    return new Promise((resolve) => this.idlers.push(resolve));
  }

  nextLook(ms: number, isFirst: boolean): Promise<void> {
    return new Promise((resolve) => {
      const look = (): void => {
        clearTimeout(timer);
        this.lookers.delete(look);
        resolve();
      };
      const timer = globalThis.setTimeout(look, ms);
      this.hasNews ||= isFirst;
      this.lookers.add(look);
    });
  }

  setLimit(expire: () => void, ms: number): () => void {
    this.quiet = 0;
    return this.time!.armLimit(expire, this.behindMs() + ms).cancel;
  }

  stop(): void {
    if (this.isStopped) return;
    this.isStopped = true;
    this.activity.stop();
    this.time?.end();
    for (const resolve of [...this.idlers, ...this.lookers]) resolve();
  }

  private wake(): void {
    if (this.isRunning) return;
    this.isRunning = true;
    this.rest();
    quietImmediate(this.turn);
  }

  private rest(): void {
    this.rested = { real: now(), virtual: this.elapsedMs };
    this.movingMs = 0;
  }

  private readonly turn = (): void => {
    if (this.isStopped || (!this.time && this.idlers.length === 0)) {
      this.isRunning = false;
      return;
    }
    let mayDoze = false;
    try {
      mayDoze = this.step();
    } finally {
      // A timer that throws is an uncaught exception, as ever, and the others still fire.
      if (!mayDoze) quietImmediate(this.turn);
      else if (this.idlers.length > 0) setTimeout(this.turn, 1);
      else setTimeout(this.turn, 1).unref();
    }
  };

  /** Gives true if nothing will change at once. */
  private step(): boolean {
    const hasMoved = this.activity.hasMoved();
    this.quiet = hasMoved ? 0 : this.quiet + 1;
    const isQuiet = this.quiet >= QUIET_TURNS;
    const turnAt = now();
    if (!isQuiet) this.movingMs += Math.min(turnAt - this.lastTurnAt, LONGEST_TURN_MS);
    this.lastTurnAt = turnAt;

    const nextAt = this.time?.nextAt ?? Infinity;
    if (nextAt <= this.elapsedMs) return this.fire();
    const busyMs = turnAt - this.rested.real;
    const isRestless = this.movingMs > LONGEST_MOVING_MS || busyMs > LONGEST_WORK_MS;
    const overdueTo =
      isRestless && nextAt <= this.rested.virtual + busyMs
        ? this.time?.overdueTo(this.rested)
        : undefined;
    // Asking costs more than a turn does.
    const asks =
      isQuiet ||
      overdueTo !== undefined ||
      this.flowing ||
      (nextAt < Infinity && this.owner.isEnding());
    if (!asks) return false;

    const state = this.activity.state();
    if (state !== "working" && this.idlers.length > 0) {
      const needed = state === "outside" ? QUIET_TURNS_OUTSIDE : QUIET_TURNS;
      if (this.quiet >= needed) return this.tell(this.idlers.splice(0));
      if (isQuiet) return false;
    }
    if (state === "outside" || this.owner.isEnding()) return this.flow(nextAt) && isQuiet;
    this.flowing = undefined;
    if (overdueTo !== undefined && (state === "still" || busyMs > LONGEST_WORK_MS)) {
      if (nextAt <= overdueTo) return this.fire();
      this.time!.moveTo(overdueTo);
    }
    if (!isQuiet || state === "working") return isQuiet;

    if (this.hasNews && this.lookers.size > 0) {
      this.hasNews = false;

      return this.tell([...this.lookers]);
    }
    this.owner.check();
    testTime.rests++;
    if (nextAt < Infinity) this.fire();
    this.rest();
    return nextAt === Infinity;
  }

  private tell(waiters: (() => void)[]): false {
    this.quiet = 0;
    testTime.rests++;
    this.rest();
    for (const resolve of waiters) resolve();
    return false;
  }

  /** Time that flows catches up between turns. A timer that is set late in one must not lose that much. */
  private readonly behindMs = (): number => {
    if (!this.flowing) return 0;
    const time = this.flowing.virtual + Math.floor(now() - this.flowing.real);
    return Math.max(time - this.elapsedMs, 0);
  };

  private flow(nextAt: number): boolean {
    this.flowing ??= { real: now(), virtual: this.elapsedMs };
    const time = this.elapsedMs + this.behindMs();
    if (nextAt <= time) return this.fire();
    this.time?.moveTo(time);
    this.rest();
    return true;
  }

  private fire(): false {
    this.quiet = 0;
    this.hasNews = true;
    this.time!.fireNext();
    return false;
  }
}
