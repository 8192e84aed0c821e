/**
 * The private parts of Node's `Timeout` that the kit uses. Every timer of the process is one, whichever function made it and
 * whenever that was imported. We leave the object to Node, and decide only when it fires.
 */
import { AsyncResource } from "node:async_hooks";
import { testTime } from "../lifecycle/test-time.js";
import { filesAbove } from "../support/call-site.js";
import { clearTimeout, MAX_TIMER_MS } from "../support/real-clock.js";

export interface NodeTimeout extends NodeJS.Timeout {
  _idleTimeout: number;
  /** Null until it is first scheduled. */
  _idleStart: number | null;
  _repeat: number | null;
  _timerArgs?: unknown[];
  /** Set to null when it is cleared. */
  _onTimeout: any;
}

/** Calls `fire` after `ms`, and returns a function to cancel that. */
export type Arm = (fire: () => void, ms: number) => { at: number; cancel(): void };

const RUNNERS =
  /[/\\]node_modules[/\\](?:vitest|vite|@vitest|@jest|jest-[\w-]+|mocha|ava|@tapjs|jasmine-core|@?playwright[\w-]*)[/\\]|^node:internal[/\\]test_runner[/\\]/;
/** The default pause of `expect.poll`. */
const POLL_MS = 50;

/** The file that set the timer: the first one after the frames of our hook and of Node's timers. */
export function callerOfTimer(): string {
  const files = filesAbove(callerOfTimer, 16);
  const hook = files.findIndex((file) => file.includes("node:internal/async_hooks"));
  const isNodes = (file: string): boolean =>
    /node:(?:internal\/)?(?:timers|async_hooks)/.test(file);
  return files.slice(hook + 1).find((file) => !isNodes(file)) ?? "";
}

/**
 * Classifies a new timer by its caller. `runner` is a runner's own timeout, which stays real. `limit` is a limit that
 * the user wrote for the runner's polling. `upkeep` renews Node's `date` header, so nobody waits for it. `work` is any other.
 */
export function purposeOf(timeout: NodeTimeout): "runner" | "upkeep" | "limit" | "work" {
  const file = callerOfTimer();
  if (/node:internal\/http\b(?!\/)/.test(file)) return "upkeep";
  if (!RUNNERS.test(file)) return "work";
  if (!/[/\\](?:vitest|@vitest[/\\]utils)[/\\]dist[/\\]/.test(file)) return "runner";
  if (timeout._repeat !== null) return "work";
  const ms = timeout._idleTimeout;
  const waits = [...testTime.runnerWaits];
  const limited = waits.find(({ timeoutMs }) => timeoutMs === ms);
  if (limited) {
    limited.timeoutMs = undefined;
    return "limit";
  }
  return ms <= POLL_MS || waits.some(({ intervalMs }) => intervalMs === ms) ? "work" : "runner";
}

/** A timer of Node that is set to the longest possible wait, and that we fire when its virtual timer is due. */
export class HeldTimer {
  private readonly delayMs: number;
  private readonly context = new AsyncResource("grpc-testkit.timer");
  private virtualTimer: ReturnType<Arm>;
  private callback: any;

  constructor(
    private readonly timeout: NodeTimeout,
    private readonly arm: Arm,
    private readonly held: Set<HeldTimer>,
  ) {
    this.delayMs = timeout._idleTimeout;
    this.callback = timeout._onTimeout;
    timeout._idleTimeout = MAX_TIMER_MS;
    // One that fired earlier and is being refreshed has been scheduled already.
    if (timeout._idleStart !== null) timeout.refresh();
    this.virtualTimer = arm(this.fire, this.delayMs);

    const cleared = (): void => {
      this.release();
      Object.assign(timeout, { _onTimeout: null });
    };
    const refresh = (): NodeTimeout => {
      this.rearm();
      return timeout;
    };
    Object.defineProperties(timeout, {
      _onTimeout: {
        configurable: true,
        get: () => this.callback,
        set: (value) => {
          if (value) this.callback = value;
          else cleared();
        },
      },
      refresh: { configurable: true, value: refresh },
    });
  }

  /** Cancels the timer when virtual time ends. An unreferenced one is usually a library's housekeeping, and continues in real time. */
  end(virtualNow: number): void {
    if (this.timeout.hasRef()) this.clear();
    else this.continueInRealTime(virtualNow);
  }

  continueInRealTime(virtualNow: number): void {
    const { timeout } = this;
    if (!this.callback) return this.clear();
    this.release();
    timeout._idleTimeout = Math.max(Math.ceil(this.virtualTimer.at - virtualNow), 1);
    timeout.refresh();
  }

  /** Node clears only a timer that has a callback, and one that was cleared and then refreshed has none. */
  private clear(): void {
    this.callback ??= () => {};
    clearTimeout(this.timeout);
  }

  private rearm(): void {
    this.virtualTimer.cancel();
    this.virtualTimer = this.arm(this.fire, this.delayMs);
  }

  private release(): void {
    this.virtualTimer.cancel();
    this.held.delete(this);
    Reflect.deleteProperty(this.timeout, "refresh");
    Object.defineProperty(this.timeout, "_onTimeout", {
      value: this.callback,
      writable: true,
      enumerable: true,
    });
  }

  private readonly fire = (): void => {
    const { timeout, callback } = this;
    const args = timeout._timerArgs;
    const isInterval = timeout._repeat !== null && Boolean(callback);
    if (!isInterval) {
      this.clear();
      // As after any timer has fired, `refresh()` starts it again.
      Object.assign(timeout, {
        _onTimeout: callback,
        _timerArgs: args,
        _idleTimeout: this.delayMs,
      });
    }
    try {
      if (callback) this.context.runInAsyncScope(callback, timeout, ...(args ?? []));
    } finally {
      // As in Node, an interval starts again after its callback, and so behind the timers which that has set.
      if (isInterval && this.held.has(this)) this.rearm();
    }
  };
}
