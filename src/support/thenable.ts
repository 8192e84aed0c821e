export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
}

/** A thenable that calls `observe` only when it is awaited. A real promise could not tell, since `await` does not call its `then`. */
export function lazyPromise<T>(observe: () => Promise<T>): Promise<T> {
  return {
    // oxlint-disable-next-line unicorn/no-thenable
    then: (fulfilled, rejected) => observe().then(fulfilled, rejected),
    catch: (rejected) => observe().catch(rejected),
    finally: (settled) => observe().finally(settled),
    [Symbol.toStringTag]: "Promise",
  };
}

/** A value, or a promise of one. */
export type Awaitable<T> = T | PromiseLike<T>;
