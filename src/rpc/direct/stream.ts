import { Signal } from "../../support/signal.js";
import { Queue } from "../../support/queue.js";
import { setImmediate } from "../../support/real-clock.js";

/** HTTP/2's initial flow-control window: how far a sender runs ahead of its reader. */
const WINDOW_BYTES = 65_535;
const ENVELOPE_BYTES = 5;
/** Promises alone would starve timers, and with them deadlines and the test's own timeout. */
const STEPS_PER_TURN = 256;

let steps = 0;

/** Now and then, a promise for the next turn of the event loop. */
export function yieldNowAndThen(): Promise<void> | undefined {
  return ++steps % STEPS_PER_TURN === 0
    ? new Promise((resolve) => setImmediate(resolve))
    : undefined;
}

/** One direction of a `direct` call: serialized messages in a bounded buffer. */
export class DirectStream {
  private readonly messages = new Queue<Uint8Array>();
  private readonly changed = new Signal();
  private size = 0;
  private ending: { error?: unknown } | undefined;

  get isOpen(): boolean {
    return this.ending === undefined;
  }

  /** Returns a promise if the sender must wait before it sends again. */
  send(bytes: Uint8Array): Promise<void> | undefined {
    if (this.ending) return undefined;
    this.messages.push(bytes);
    this.size += bytes.length + ENVELOPE_BYTES;
    this.changed.notify();
    return this.size > WINDOW_BYTES ? this.room() : yieldNowAndThen();
  }

  /** The reader gets what is buffered, and then the end or `error`. */
  end(error?: unknown): void {
    this.ending ??= { error };
    this.changed.notify();
  }

  /** What is buffered is lost. */
  abort(error: unknown): void {
    while (this.messages.length > 0) this.messages.shift();
    this.ending = { error };
    this.changed.notify();
  }

  /** Reads the stream. `onEnd` runs at a clean end, and may throw. */
  read<T>(parse: (bytes: Uint8Array) => T, onEnd?: () => void): AsyncIterableIterator<T> {
    const next = async (): Promise<IteratorResult<T>> => {
      while (this.messages.length === 0 && !this.ending) await this.changed.wait();
      const bytes = this.messages.shift();
      if (bytes) {
        this.size -= bytes.length + ENVELOPE_BYTES;
        if (this.size <= WINDOW_BYTES / 2) this.changed.notify();
        return { done: false, value: parse(bytes) };
      }
      if (this.ending!.error !== undefined) throw this.ending!.error;
      onEnd?.();
      return { done: true, value: undefined };
    };
    const iterator = { next, [Symbol.asyncIterator]: () => iterator };
    return iterator;
  }

  private async room(): Promise<void> {
    while (this.size > WINDOW_BYTES / 2 && !this.ending) await this.changed.wait();
  }
}
