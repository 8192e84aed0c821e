/**
 * Fails the test when an `expect` fails inside a handler. A framework would catch that error and turn it into
 * a status. So the runner's `expect` reports each failure here, and the async context tells which handler it was in.
 */
import { createAsyncContext } from "../platform/index.js";
import { asError } from "../support/call-site.js";
import { sharedRefCounted } from "../support/patch.js";
import { sharedState } from "../support/shared-state.js";
import { isAssertion, withContext } from "./failures.js";
import type { Scope } from "./scope.js";

const state = sharedState("handler-runs", () => ({
  current: createAsyncContext<HandlerRun | undefined>(),
  /** Starts watching the runner's `expect`, and returns a function that stops it. */
  watch: undefined as (() => () => void) | undefined,
  isWatching: false,
}));

export function setExpectWatcher(watch: () => () => void): void {
  state.watch = watch;
}

/** Watches `expect` only while a server is open, since before Node 24 an async context slows every promise. */
export const watchExpects: () => () => void = sharedRefCounted("expect-watch", () => {
  const stop = state.watch?.();
  state.isWatching = stop !== undefined;
  return () => {
    stop?.();
    state.isWatching = false;
    state.current.disable();
  };
});

/** One run of the user's code that answers a call or a message: a handler, a stub's function or a responder. */
export class HandlerRun {
  private first: { thrown: Error; reported: Error } | undefined;

  constructor(
    readonly scope: Scope,
    /** Such as "the handler of a.B/C". */
    private readonly where: () => string,
    /** Whether a failed `node:assert` fails the test. It does only in the test's own code, since production code asserts too. */
    private readonly nodeAssertCounts: boolean,
  ) {}

  run<T>(work: () => T): T {
    return state.isWatching ? state.current.run(this, work) : work();
  }

  /** Runs the listeners of a request's stream as part of this handler run. */
  bindListeners(emitter: { emit(...event: any[]): unknown }): void {
    const { emit } = emitter;
    if (state.isWatching) emitter.emit = (...event) => this.run(() => emit.apply(emitter, event));
  }

  /** Fails the test. Only the first failure of a run is reported, since later ones usually follow from it. */
  expectFailed(thrown: unknown): void {
    if (this.first) return;
    const error = asError(thrown);
    const reported = withContext(`An expect failed inside ${this.where()}.`, error);
    this.first = { thrown: error, reported };
    this.scope.fail(reported);
  }

  /** Withdraws a failure that the code has caught on purpose, as with `expect(…).rejects`. */
  noteExpectedError(error: unknown): void {
    if (!this.first || asError(error).message !== this.first.thrown.message) return;
    this.scope.withdraw(this.first.reported);
    this.first = undefined;
  }

  /** Notes what the code threw. Returns true if an `expect` in it has failed the test. */
  noteThrown(error: unknown): boolean {
    const isNodes = (error as NodeJS.ErrnoException | undefined)?.code === "ERR_ASSERTION";
    if (isAssertion(error) && (this.nodeAssertCounts || !isNodes)) this.expectFailed(error);
    return this.first !== undefined;
  }
}

export function currentHandlerRun(): HandlerRun | undefined {
  return state.isWatching ? state.current.getStore() : undefined;
}

/** Runs code whose failed `expect`s are retried or caught on purpose. */
export function outsideHandlerRun<T>(work: () => T): T {
  return currentHandlerRun() ? state.current.run(undefined, work) : work();
}

/** Runs a wait such as `eventually`. Its failed tries do not count, but its final failure does. */
export function asRetryingWait<T>(wait: () => Promise<T>): Promise<T> {
  const handlerRun = currentHandlerRun();
  if (!handlerRun) return wait();
  return outsideHandlerRun(wait).catch((error: unknown) => {
    handlerRun.expectFailed(error);
    throw error;
  });
}
