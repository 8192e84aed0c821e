import type { PipeEnd } from "./pipe.js";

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
  partitioned = false;
  latencyMs = 0;
  /** A test has asked for faults or figures here, so no call may bypass this link. */
  watched = false;
  /** A `direct` client bypasses this link, so a fault would not affect it. */
  bypassed = false;
  private readonly inFlight = new Set<() => void>();
  private readonly heldDials: (() => void)[] = [];

  /** Calls `arrive` after the latency. It uses the global timers, so that fake timers control it. */
  afterLatency(arrive: () => void): void {
    if (this.latencyMs === 0) return arrive();
    const cancel = globalThis.clearTimeout;
    const deliver = (): void => {
      cancel(timer);
      this.inFlight.delete(deliver);
      arrive();
    };
    const timer = globalThis.setTimeout(deliver, this.latencyMs);
    this.inFlight.add(deliver);
  }

  /** Holds a dial until the partition heals. */
  holdDial(dial: () => void): void {
    this.heldDials.push(dial);
  }

  reset(): void {
    for (const end of this.ends) end.resetByNetwork();
  }

  /** Delivers at once what latency holds back. */
  flushLatency(): void {
    for (const deliver of this.inFlight) deliver();
  }

  heal(): void {
    this.partitioned = false;
    this.latencyMs = 0;
    this.flushLatency();
    for (const end of this.ends) end.wake();
    for (const dial of this.heldDials.splice(0)) dial();
  }
}
