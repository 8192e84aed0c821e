/** The private parts of the runners' fake timers that the kit uses. Both use `@sinonjs/fake-timers`. */
import type { AnyFunction } from "./patch.js";
import { MAX_TIMER_MS } from "./real-clock.js";

export interface FakeClock {
  now?: number;
  tickMode?: { mode: string };
  _nextTick?: AnyFunction;
}

/** The clock behind a timer function, if that is a fake. */
export const fakeClockOf = (timer: unknown): FakeClock | undefined =>
  (timer as { clock?: FakeClock } | undefined)?.clock;

export const realNextTick = (clock: FakeClock): AnyFunction => clock._nextTick ?? process.nextTick;

/** Whether the fake clock jumps to the next timer by itself. */
export const ticksAutomatically = (): boolean =>
  fakeClockOf(globalThis.setTimeout)?.tickMode?.mode === "nextAsync";

/** Whether fake timers are installed. It also detects a faked `Date` alone, and fakes that have no marker property. */
export function hasFakeTimers(): boolean {
  if (
    [globalThis.setTimeout, globalThis.setInterval, Date].some(
      (each) => "clock" in each || "isMock" in each,
    )
  )
    return true;
  const timer = globalThis.setTimeout(() => {}, MAX_TIMER_MS);
  globalThis.clearTimeout(timer);
  // jsdom returns numbers as ids, and runs its timers on Node's timers.
  const isNodes =
    typeof timer === "number" ? "document" in globalThis : "_idleTimeout" in Object(timer);
  return !isNodes || Date.name !== "Date";
}
