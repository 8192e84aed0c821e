/**
 * Maps a stream, and lets `onError` and `onEnd` watch it. Unlike a generator, it hands `return` and
 * `throw` on at once, even while a `next` is pending: that is how Connect cancels a handler.
 */
export function mapIterable<In, Out>(
  source: AsyncIterable<In>,
  each: (item: In) => Out,
  onError?: (error: unknown) => void,
  onEnd?: () => void,
): AsyncIterable<Out> {
  const pass = (result: IteratorResult<In>): IteratorResult<Out> => {
    if (!result.done) return { done: false, value: each(result.value) };
    onEnd?.();
    return result;
  };
  const fail = (error: unknown): never => {
    onError?.(error);
    throw error;
  };
  return {
    [Symbol.asyncIterator]() {
      const inner = source[Symbol.asyncIterator]();
      const outer: AsyncIterator<Out> = { next: () => inner.next().then(pass, fail) };
      if (inner.return) outer.return = (value) => inner.return!(value).then(pass, fail);
      if (inner.throw) outer.throw = (error) => inner.throw!(error).then(pass, fail);
      return outer;
    },
  };
}

export function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return (
    typeof (value as AsyncIterable<unknown> | undefined)?.[Symbol.asyncIterator] === "function"
  );
}

export function isIterable(value: unknown): value is Iterable<unknown> | AsyncIterable<unknown> {
  return (
    isAsyncIterable(value) ||
    (typeof value === "object" && value !== null && Symbol.iterator in value)
  );
}

export async function* toAsyncIterable<T>(
  items: Iterable<T> | AsyncIterable<T>,
): AsyncGenerator<T> {
  yield* items;
}

export function isObservable(value: unknown): boolean {
  const { subscribe, pipe } = (value ?? {}) as { subscribe?: unknown; pipe?: unknown };
  return typeof subscribe === "function" && typeof pipe === "function";
}

/** The first item of a stream, and the stream with that item put back. */
export async function peek<T>(
  source: AsyncIterable<T>,
): Promise<[T | undefined, AsyncIterable<T>]> {
  const iterator = source[Symbol.asyncIterator]();
  const first = await iterator.next();
  let held: IteratorResult<T> | undefined = first;
  const next = async (): Promise<IteratorResult<T>> => {
    const step = held ?? iterator.next();
    held = undefined;
    return step;
  };
  return [first.value, { [Symbol.asyncIterator]: () => ({ ...iterator, next }) }];
}
