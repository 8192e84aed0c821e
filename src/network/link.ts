import type { PlannedCut } from "./cut.js";
import type { PipeEnd } from "./pipe.js";
import type { Throttle } from "./throttle.js";

/** One way of a connection. */
export type Direction = "toServer" | "fromServer";

/** The bytes that each direction of an in-memory connection buffers. */
export const DEFAULT_BUFFER_SIZE: number = 1024 * 1024;

/** Traffic at one address, as its server sees it. */
export interface NetworkStats {
  /** Connections accepted so far, open or not. */
  connections: number;
  /** The bytes that the server has sent. */
  bytesSent: number;
  /** The bytes that the server has received. */
  bytesReceived: number;
}

/** The path to one address: its faults, and the traffic that took it. */
export class Link {
  readonly stats: NetworkStats = { connections: 0, bytesSent: 0, bytesReceived: 0 };
  readonly ends: Set<PipeEnd> = new Set();
  /** The directions that a partition holds. */
  readonly held: Record<Direction, boolean> = { toServer: false, fromServer: false };
  /** Returns the delay of the next packet. */
  latencyMs: (() => number) | undefined;
  throttles: Record<Direction, Throttle> | undefined;
  cut: PlannedCut | undefined;
  /** A test has asked for faults or figures here, so no call may bypass this link. */
  watched = false;
  /** A `direct` client bypasses this link, so a fault would not affect it. */
  bypassed = false;
  private readonly inFlight = new Set<() => void>();
  private readonly heldDials: (() => void)[] = [];

  get partitioned(): boolean {
    return this.held.toServer || this.held.fromServer;
  }

  /** Calls `arrive` after the latency. It uses the global timers, so that fake timers control it. */
  afterLatency(arrive: () => void): void {
    const ms = this.latencyMs?.();
    if (!ms) return arrive();
    const cancel = globalThis.clearTimeout;
    const deliver = (): void => {
      cancel(timer);
      this.inFlight.delete(deliver);
      arrive();
    };
    const timer = globalThis.setTimeout(deliver, ms);
    this.inFlight.add(deliver);
  }

  /** Holds a dial until the partition heals. */
  holdDial(dial: () => void): void {
    this.heldDials.push(dial);
  }

  reset(): void {
    for (const end of this.ends) end.resetByNetwork();
  }

  /** Delivers at once what latency and a bandwidth limit hold back. */
  flushDelays(): void {
    this.throttles?.toServer.flush();
    this.throttles?.fromServer.flush();
    for (const deliver of this.inFlight) deliver();
  }

  heal(): void {
    this.held.toServer = this.held.fromServer = false;
    this.latencyMs = this.cut = undefined;
    this.flushDelays();
    this.throttles = undefined;
    for (const end of this.ends) end.wake();
    for (const dial of this.heldDials.splice(0)) dial();
  }
}
