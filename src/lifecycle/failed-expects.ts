/**
 * An `expect` that fails in a handler becomes a status at best, and a framework may catch it before
 * we could. So the runner's `expect` tells us where it fails, and the async context tells whose it is.
 */
import { AsyncLocalStorage } from "node:async_hooks";
import { asError } from "../support/call-site.js";
import { sharedRefCounted } from "../support/patch.js";
import { sharedState } from "../support/shared-state.js";
import { isAssertion, withContext } from "./failures.js";
import type { Scope } from "./scope.js";

const state = sharedState("handler-runs", () => ({
  current: new AsyncLocalStorage<HandlerRun | undefined>(),
  /** The runner's way to watch its `expect`. It gives the way to stop. */
  watch: undefined as (() => () => void) | undefined,
  isWatching: false,
}));

export function setExpectWatcher(watch: () => () => void): void {
  state.watch = watch;
}

/** Only while something can be handled: before Node 24, an async context slows every promise. */
export const watchExpects: () => () => void = sharedRefCounted("expect-watch", () => {
  const stop = state.watch?.();
  state.isWatching = stop !== undefined;
  return () => {
    stop?.();
    state.isWatching = false;
    state.current.disable();
  };
});

/** The user's code that answers one call, or one message. */
export class HandlerRun {
  private first: { thrown: Error; reported: Error } | undefined;

  constructor(
    readonly scope: Scope,
    /** Such as "the handler of a.B/C". */
    private readonly where: () => string,
    /** `node:assert` also guards production code, so it counts only where it is the test's own. */
    private readonly nodeAssertCounts: boolean,
  ) {}

  run<T>(work: () => T): T {
    return state.isWatching ? state.current.run(this, work) : work();
  }

  /** Makes the listeners of a request's stream part of this handling. */
  bindListeners(emitter: { emit(...event: any[]): unknown }): void {
    const { emit } = emitter;
    if (state.isWatching) emitter.emit = (...event) => this.run(() => emit.apply(emitter, event));
  }

  /** Later failures of the same call are echoes of the first. */
  expectFailed(thrown: unknown): void {
    if (this.first) return;
    const error = asError(thrown);
    const reported = withContext(`An expect failed inside ${this.where()}.`, error);
    this.first = { thrown: error, reported };
    this.scope.fail(reported);
  }

  /** The code has handed this error to `expect`, so it meant it to be thrown. */
  noteExpectedError(error: unknown): void {
    if (!this.first || asError(error).message !== this.first.thrown.message) return;
    this.scope.withdraw(this.first.reported);
    this.first = undefined;
  }

  /** The code threw this. Gives true if an `expect` of it has failed the test. */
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

/** Runs a retrying wait. Only its giving up counts as a failed `expect`. */
export function asRetryingWait<T>(wait: () => Promise<T>): Promise<T> {
  const handlerRun = currentHandlerRun();
  if (!handlerRun) return wait();
  return outsideHandlerRun(wait).catch((error: unknown) => {
    handlerRun.expectFailed(error);
    throw error;
  });
}
