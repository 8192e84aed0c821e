import { Signal } from "../support/signal.js";
import { isObservable } from "../support/iterables.js";
import { Queue } from "../support/queue.js";
import type { Generator } from "./generator.js";

interface Observable {
  subscribe(observer: {
    next(value: unknown): void;
    error(error: unknown): void;
    complete(): void;
  }): { unsubscribe(): void };
}

/** Subscribes at once, as a matcher must see all that a hot source emits from then on. */
function read(source: Observable): AsyncIterator<unknown> {
  const values = new Queue<unknown>();
  const changed = new Signal();
  let ending: { error?: unknown; failed: boolean } | undefined;
  const end = (failed: boolean, error?: unknown): void => {
    ending ??= { failed, error };
    changed.notify();
  };
  const subscription = source.subscribe({
    next(value) {
      values.push(value);
      changed.notify();
    },
    error: (error) => end(true, error),
    complete: () => end(false),
  });
  return {
    async next() {
      // oxlint-disable-next-line no-unmodified-loop-condition
      while (values.length === 0 && !ending) await changed.wait();
      if (values.length > 0) return { done: false, value: values.shift() };
      if (ending!.failed) throw ending!.error;
      return { done: true, value: undefined };
    },
    async return() {
      subscription.unsubscribe();
      return { done: true, value: undefined };
    },
  };
}

export const rxjs: Generator = {
  readerOf: (call) => (isObservable(call) ? read(call as unknown as Observable) : undefined),
};
