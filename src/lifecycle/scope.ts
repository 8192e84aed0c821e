import { asError } from "../support/call-site.js";
import { kitError } from "../support/errors.js";
import { setImmediate } from "../support/real-clock.js";
import { sharedState } from "../support/shared-state.js";
import { waitForArrivals } from "./arrivals.js";
import { Failures, throwAll } from "./failures.js";
import { currentFile, currentTest, type TestRun } from "./test-run.js";

/** Anything that holds a resource. */
export interface Closable {
  /** Releases everything, and rejects if an end-of-test check failed. Safe to call again. */
  close(): Promise<void>;
  /** The same as `close()`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void>;
}

type Cleanup = () => unknown;

/** The outermost scopes that are not closed yet. */
export const openScopes: Set<Scope> = sharedState("scopes", () => new Set());

/** An owner of resources. It releases them in reverse order, then reports what went wrong. */
export class Scope {
  readonly failures: Failures = new Failures();
  /** The test in which the outermost scope was made, if any. */
  readonly test: TestRun | undefined;
  /** True from the moment that closing starts. */
  closing = false;
  private finished = false;
  private done: Promise<void> | undefined;
  private readonly cleanups = new Set<Cleanup>();
  private readonly used = new Set<object>();
  private readonly beforeCloseSteps: Cleanup[] = [];
  private readonly children = new Set<Scope>();
  private readonly detach: () => void;

  constructor(
    private readonly name: string,
    private readonly parent?: Scope,
  ) {
    this.test = parent ? parent.test : currentTest();
    const siblings = parent?.children ?? openScopes;
    const forget = parent?.defer(() => this.close());
    siblings.add(this);
    this.detach = () => {
      forget?.();
      siblings.delete(this);
    };
  }

  assertOpen(): void {
    if (!this.closing) return;
    throw kitError(`This ${this.name} is closed. A fixture lives only as long as its test.`);
  }

  /** Adds a clean-up step. Returns a function that removes it. */
  defer(cleanup: Cleanup): () => void {
    this.assertOpen();
    this.cleanups.add(cleanup);
    return () => void this.cleanups.delete(cleanup);
  }

  /** Calls `use` and defers the clean-up that it returns, at most once for this scope. */
  deferOnce(use: () => Cleanup): void {
    if (this.used.has(use)) return;
    this.assertOpen();
    this.used.add(use);
    this.defer(use());
  }

  get outermost(): Scope {
    return this.parent?.outermost ?? this;
  }

  /** Adds a step that runs before anything is released, in this scope or in its parents. */
  beforeClose(step: Cleanup): void {
    this.beforeCloseSteps.push(step);
  }

  /** Builds something in a scope of its own, which is undone if the building fails. */
  async build<T>(name: string, make: (scope: Scope) => Promise<T>): Promise<T> {
    return new Scope(name, this).fill(make);
  }

  /** Builds something in this scope, which is undone if the building fails. */
  async fill<T>(make: (scope: Scope) => Promise<T>): Promise<T> {
    try {
      const made = await make(this);
      this.assertOpen();
      this.parent?.assertOpen();
      return made;
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  /** Records a failure for `close` to report. Once closed, the nearest open parent, the test or the file reports it. */
  fail(error: Error): void {
    if (!this.finished) {
      this.failures.add(error);
      // A scope that tests share may not close during this test, but this test caused the failure.
      const running = currentTest();
      if (running && running !== this.test) running.sharedFailures.add(this.failures);
      return;
    }
    if (this.parent) return this.parent.fail(error);
    const run = this.test?.finished === false ? this.test : currentFile();
    if (run) return run.failures.add(error);
    setImmediate(() => {
      throw error;
    });
  }

  /** Removes a recorded failure that the user has handled after all. */
  withdraw(error: Error): void {
    if (!this.failures.remove(error)) this.parent?.withdraw(error);
  }

  /** Whether this is `outer`, or lies inside it. */
  isWithin(outer: Scope): boolean {
    return this === outer || (this.parent?.isWithin(outer) ?? false);
  }

  /** The failures so far of this scope and those inside it, for one that is never closed. */
  takeFailures(): Error[] {
    return [...this.failures.take(), ...[...this.children].flatMap((c) => c.takeFailures())];
  }

  close(): Promise<void> {
    // Only the first caller gets the failures, so that they are reported once.
    if (this.done) return this.done;
    this.closing = true;
    this.done = this.release();
    return this.done.then(() => throwAll(this.failures.take()));
  }

  /** The members that make an object `Closable` by this scope. */
  closable(): Closable {
    const close = (): Promise<void> => this.close();
    return { close, [Symbol.asyncDispose]: close };
  }

  private takeBeforeCloseSteps(): Cleanup[] {
    return [
      ...this.beforeCloseSteps.splice(0),
      ...[...this.children].flatMap((c) => c.takeBeforeCloseSteps()),
    ];
  }

  private async release(): Promise<void> {
    // The test, or a parent that is closing, has already waited for calls to arrive.
    const hasWaited = this.test?.tearingDown || this.parent?.closing;
    const arriving = hasWaited
      ? undefined
      : waitForArrivals((scope) => (scope as Scope).isWithin(this));
    if (arriving) await arriving;
    for (const cleanup of [...this.takeBeforeCloseSteps(), ...[...this.cleanups].toReversed()]) {
      try {
        await cleanup();
      } catch (error) {
        this.failures.add(asError(error));
      }
    }
    this.cleanups.clear();
    this.finished = true;
    this.detach();
  }
}
