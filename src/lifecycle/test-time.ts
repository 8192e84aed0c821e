/** What the rest of the kit needs to know of `clock.skipWaits()`, without loading it. */
import { ticksAutomatically } from "../support/fake-timers.js";
import { now } from "../support/real-clock.js";
import { sharedState } from "../support/shared-state.js";
import { currentTest } from "./test-run.js";

export interface SkippedTime {
  readonly elapsedMs: number;
  /** Resolves after `ms`. It resolves sooner if the process becomes idle for the first time, or after a timer has fired. */
  nextPoll(ms: number, isFirst: boolean): Promise<void>;
  /** Calls `expire` once a limit of `ms` has run out in virtual time. Returns a function to cancel that. */
  setLimit(expire: () => void, ms: number): () => void;
}

/** A wait of the runner's own, with a limit that the user wrote. */
export interface RunnerWait {
  /** Unset once the clock has taken that timer. */
  timeoutMs: number | undefined;
  intervalMs: number | undefined;
}

/** The calls that `rpc.eachOrder` holds. Whenever nothing can move, one of them goes on before time does. */
export interface HeldCalls {
  readonly hasAny: boolean;
  releaseOne(): void;
}

interface TestTime {
  /** Set while `skipWaits()` is on. */
  skipped?: SkippedTime;
  /** Set during a run of `rpc.eachOrder` on the real clock. */
  paced?: Pick<SkippedTime, "nextPoll">;
  /** Set during any run of `rpc.eachOrder`. */
  heldCalls?: HeldCalls;
  /** How often a clock has found that nothing can move. */
  idleCount: number;
  runnerWaits: Set<RunnerWait>;
  /** Starts filling `runnerWaits`, and returns a function that stops it. */
  watchRunnerWaits?(): () => void;
}

export const testTime: TestTime = sharedState("test-time", () => ({
  idleCount: 0,
  runnerWaits: new Set(),
}));

/** Times one call, on the virtual clock if that is on. */
export class Stopwatch {
  readonly startedAt: number = now();
  private readonly skipped = testTime.skipped;
  /** The virtual time of the start. */
  readonly virtualAt: number | undefined = this.skipped?.elapsedMs;

  get elapsedMs(): number {
    return this.skipped ? this.skipped.elapsedMs - this.virtualAt! : now() - this.startedAt;
  }
}

const AUTO_TICK =
  "The runner's fake timers are in their automatic tick mode, which jumps to a deadline while its call is still on its way. Use clock.skipWaits() in their place.";
const autoTickNote = (): string => AUTO_TICK;

/** For a call that has missed its deadline: the likely cause, if that is the runner's clock. */
export function explainMissedDeadline(): string | undefined {
  if (!ticksAutomatically()) return undefined;
  const notes = currentTest()?.notes;
  if (!notes?.includes(autoTickNote)) notes?.push(autoTickNote);
  return AUTO_TICK;
}
