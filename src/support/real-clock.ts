import { currentTimers } from "../platform/index.js";
import { sharedState } from "./shared-state.js";

// Taken at the first load, before a test can install fake timers.
const real = sharedState("real-clock", () => ({
  ...currentTimers(),
  wallClock: Date.now.bind(Date),
  isScheduling: false,
}));

function markedAsReal<Args extends unknown[], Result>(
  schedule: (...args: Args) => Result,
): (...args: Args) => Result {
  return (...args) => {
    real.isScheduling = true;
    try {
      return schedule(...args);
    } finally {
      real.isScheduling = false;
    }
  };
}

/** Whether the timer that is being made is one that must stay on the real clock. */
export const isSchedulingReal = (): boolean => real.isScheduling;

type Schedule = (
  callback: (...args: any[]) => void,
  ms: number,
  ...args: unknown[]
) => NodeJS.Timeout;

export const setTimeout: Schedule = markedAsReal(real.setTimeout as Schedule);
export const setInterval: Schedule = markedAsReal(real.setInterval as Schedule);
export const { clearTimeout, clearInterval, setImmediate } = real;
export const now: () => number = real.now;

/** Milliseconds since 1970. */
export const wallClock: () => number = real.wallClock;

/** An immediate that the idle detector does not count as movement. */
export const untrackedImmediate: (callback: () => void) => unknown = markedAsReal(
  (callback: () => void) => setImmediate(callback),
);

/** As `process.nextTick`, which a runner may have faked. */
export const inMicrotask = (callback: () => void): void => void Promise.resolve().then(callback);

/** Calls `callback` after this turn's immediates and before the next timer. Node runs only close callbacks there. */
export function atEndOfTurn(callback: () => void): void {
  // `require` would give a test file's mock of this module.
  const { MessageChannel } = process.getBuiltinModule("node:worker_threads");
  const { port1, port2 } = new MessageChannel();
  port1.once("close", () => callback());
  port1.close();
  port2.close();
}

/** Node fires a longer timer at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

/** The turns of the event loop for which native code can pass work on, with no JavaScript in between. */
export const TURNS_IN_PROCESS = 4;

/** The turns in which what was sent reaches its peer. The slowest case is a dial on loopback with a TLS handshake. */
export const TURNS_FOR_DELIVERY = 24;

/** Waits for `count` turns of the event loop. */
export async function turns(count: number): Promise<void> {
  for (let turn = 0; turn < count; turn++) await new Promise((resolve) => setImmediate(resolve));
}

export function pause(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

export const TIMED_OUT: unique symbol = Symbol("timed out");

/** The result of `work`, or `TIMED_OUT`. The timer is cleared either way. */
export async function within<T>(ms: number, work: PromiseLike<T>): Promise<T | typeof TIMED_OUT> {
  let timer: NodeJS.Timeout | undefined;
  const limit = new Promise<typeof TIMED_OUT>((resolve) => {
    timer = setTimeout(resolve, Math.min(Math.max(ms, 0), MAX_TIMER_MS), TIMED_OUT);
  });
  try {
    return await Promise.race([work, limit]);
  } finally {
    clearTimeout(timer);
  }
}

/** Returns a function that yields to the event loop every few milliseconds. Without that, reading an endless
 * generator would block the timer that should stop it. */
export function periodicYield(): () => Promise<void> | undefined {
  let lastTurn = now();
  return () => {
    if (now() - lastTurn < 5) return undefined;
    lastTurn = now();
    return turns(1);
  };
}
