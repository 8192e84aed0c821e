import type { Direction } from "./link.js";

/** Counts each connection's bytes, for `network.cutAfter`. */
export class PlannedCut {
  /** True once it has reset a connection. */
  isDone = false;
  private readonly carried = new WeakMap<object, number>();

  constructor(
    private readonly bytes: number,
    /** Unset to count both directions together. */
    private readonly direction: Direction | undefined,
  ) {}

  /** How many more bytes may arrive in this direction before the connection is reset. */
  allowance(connection: object, direction: Direction): number {
    if (this.isDone || (this.direction && direction !== this.direction)) return Infinity;
    return this.bytes - (this.carried.get(connection) ?? 0);
  }

  count(connection: object, direction: Direction, bytes: number): void {
    if (this.direction && direction !== this.direction) return;
    this.carried.set(connection, (this.carried.get(connection) ?? 0) + bytes);
  }
}
