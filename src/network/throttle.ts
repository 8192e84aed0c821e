import { Queue } from "../support/queue.js";

/** A write is sent in slices of about this long, so that it arrives bit by bit and connections take turns. */
const SLICE_MS = 25;

interface Waiting {
  /** The bytes that are still to be sent. */
  size: number;
  /** Called with the size of each slice, once that has been sent. */
  onSent(size: number): void;
}

/** Limits one direction of a link to a rate that its connections share. It uses the global timers. */
export class Throttle {
  /** By connection. The first one is sent next. */
  private readonly waiting = new Map<object, Queue<Waiting>>();
  private cancelTimer: (() => void) | undefined;
  /** Timers count whole milliseconds, so the rest is added to the next slice. */
  private owedMs = 0;

  constructor(public bytesPerSecond: number) {}

  /** A `size` of 0 only waits behind the connection's earlier bytes. */
  send(connection: object, size: number, onSent: Waiting["onSent"]): void {
    if (!this.waiting.has(connection)) this.waiting.set(connection, new Queue());
    this.waiting.get(connection)!.push({ size, onSent });
    this.sendNext();
  }

  /** Forgets what a connection that has gone was still to get. */
  drop(connection: object): void {
    this.waiting.delete(connection);
    if (this.waiting.size === 0) this.flush();
  }

  /** Sends everything at once. */
  flush(): void {
    this.cancelTimer?.();
    this.cancelTimer = undefined;
    for (const queue of this.waiting.values())
      for (let next = queue.shift(); next; next = queue.shift()) next.onSent(next.size);
    this.waiting.clear();
  }

  private sendNext(): void {
    while (!this.cancelTimer && this.waiting.size > 0) {
      const [connection, queue] = this.waiting.entries().next().value!;
      const size = Math.min(queue.peek()!.size, Math.ceil((this.bytesPerSecond * SLICE_MS) / 1000));
      this.owedMs += (size * 1000) / this.bytesPerSecond;
      const ms = Math.floor(this.owedMs);
      this.owedMs -= ms;
      if (ms === 0) {
        this.finishSlice(connection, size);
        continue;
      }
      const cancel = globalThis.clearTimeout;
      const timer = globalThis.setTimeout(() => {
        this.cancelTimer = undefined;
        this.finishSlice(connection, size);
        this.sendNext();
      }, ms);
      this.cancelTimer = () => cancel(timer);
    }
  }

  private finishSlice(connection: object, size: number): void {
    const queue = this.waiting.get(connection);
    if (!queue) return;
    const first = queue.peek()!;
    first.size -= size;
    if (first.size === 0) queue.shift();
    this.waiting.delete(connection);
    if (queue.length > 0) this.waiting.set(connection, queue);
    first.onSent(size);
  }
}
