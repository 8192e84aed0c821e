/** The one rule for "nothing can move": no movement for some turns of the event loop, and no work in flight. */
import { now, TURNS_FOR_DELIVERY, TURNS_IN_PROCESS } from "../support/real-clock.js";

/**
 * What may still cause movement, although nothing moves now. `"working"` ends by itself, as a file read
 * does. `"outside"` is something that cannot be observed, such as a real socket. `"none"` is nothing.
 */
export type PendingWork = "working" | "outside" | "none";

/** What a detector observes. */
export interface MovementSource {
  /** Whether anything has moved since the last call. */
  hasMoved(): boolean;
  /** This may be slow, so it is not asked in every turn. */
  pendingWork(): PendingWork;
  /** The most that one turn adds to `movingMs`. A longer turn means a busy machine, not an endless loop. */
  readonly longestTurnMs: number;
}

export class IdleDetector {
  /** How long things have been moving. Its owner resets it. */
  movingMs = 0;
  private quietTurns = 0;
  private lastTurnAt = now();

  constructor(private readonly source: MovementSource) {}

  /** True if nothing has moved for a few turns. Work may still be pending. */
  get isQuiet(): boolean {
    return this.quietTurns >= TURNS_IN_PROCESS;
  }

  /** Call it once in each turn of the event loop. A turn that only waits for another thread is not movement. */
  observeTurn(isWaiting = false): void {
    this.quietTurns = this.source.hasMoved() || isWaiting ? 0 : this.quietTurns + 1;
    const turnMs = now() - this.lastTurnAt;
    this.lastTurnAt += turnMs;
    if (!this.isQuiet && !isWaiting) this.movingMs += Math.min(turnMs, this.source.longestTurnMs);
  }

  /** Tells of movement that the source cannot see. */
  noteMovement(): void {
    this.quietTurns = 0;
  }

  /** True if nothing can move until time passes. */
  isIdle(pending: PendingWork): boolean {
    if (pending === "working") return false;
    return this.quietTurns >= (pending === "outside" ? TURNS_FOR_DELIVERY : TURNS_IN_PROCESS);
  }
}
