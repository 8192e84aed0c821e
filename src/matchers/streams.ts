import { askGenerators } from "../libraries/generators.js";
import type { Fields } from "../messages/values.js";
import { asOpenStream } from "../rpc/clients/open-stream.js";
import { isAsyncIterable, isObservable } from "../support/iterables.js";
import { periodicYield } from "../support/real-clock.js";

/**
 * A generator that has thrown reads as a clean end afterwards, which a second matcher would take
 * for OK.
 */
const failures = new WeakMap<object, unknown>();

/** Reads any kind of stream. An open stream is read from its start, and keeps its messages. */
export function readerOf(value: unknown): AsyncIterator<unknown> | undefined {
  const open = asOpenStream(value);
  if (open) {
    let index = 0;
    return { next: () => open.messageAt(index++) };
  }

  if (typeof value !== "object" || value === null) return undefined;
  const own = askGenerators((generator) => generator.readerOf?.(value as Fields));
  // Each subscription is a call of its own, which ends with the matcher.
  if (isObservable(value)) return own;
  const iterator = own ?? (isAsyncIterable(value) ? value[Symbol.asyncIterator]() : undefined);
  if (!iterator) return undefined;
  return {
    async next() {
      if (failures.has(value)) throw failures.get(value);
      try {
        return await iterator.next();
      } catch (error) {
        failures.set(value, error);
        throw error;
      }
    },
  };
}

/** Reads and counts until the end, or until `stopped`. */
export async function drain(
  reader: AsyncIterator<unknown>,
  progress: { count: number; stopped: boolean },
): Promise<void> {
  const yieldNowAndThen = periodicYield();
  while (!progress.stopped && !(await reader.next()).done) {
    if (++progress.count % 64 === 0) await yieldNowAndThen();
  }
}
