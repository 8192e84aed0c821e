import { framesOf, isError } from "../support/call-site.js";
import { kitError, markAsKits } from "../support/errors.js";

/** Past this many, further failures of one owner are counted. The first ones name the cause. */
const MAX_KEPT = 20;

/** Failures that happened where throwing would not reach the test. */
export class Failures {
  private kept: Error[] = [];
  private more = 0;

  get hasAny(): boolean {
    return this.kept.length > 0;
  }

  add(error: Error): void {
    if (error instanceof AggregateError && error.name === "Failures") {
      for (const part of error.errors as Error[]) this.add(part);
    } else if (this.kept.includes(error)) {
      return;
    } else if (this.kept.length < MAX_KEPT) {
      this.kept.push(error);
    } else {
      this.more++;
    }
  }

  /** Returns true if the error was in the list. */
  remove(error: Error): boolean {
    const index = this.kept.indexOf(error);
    return index >= 0 && this.kept.splice(index, 1).length > 0;
  }

  /** Returns the failures, and empties the list. */
  take(): Error[] {
    const taken = this.kept;
    if (this.more > 0) taken.push(kitError(`${this.more} more failures are not shown.`));
    this.kept = [];
    this.more = 0;
    return taken;
  }
}

export function throwAll(errors: readonly Error[]): void {
  if (errors.length === 1) throw errors[0];
  if (errors.length === 0) return;
  const list = errors.map((error, index) => `${index + 1}) ${error.message}`).join("\n\n");
  const all = new AggregateError(errors, `${errors.length} failures:\n\n${list}`);
  all.name = "Failures";
  throw markAsKits(all);
}

/** A symbol, since Vitest prints every other property of an error. */
const OUR_ASSERTION = Symbol.for("grpc-testkit.assertion");

export function markAssertion(error: Error): void {
  Object.defineProperty(error, OUR_ASSERTION, { value: true });
}

/** Whether an error comes from `expect` (Vitest, Jest, Chai) or from `node:assert`. */
export function isAssertion(error: unknown): error is Error {
  if (!isError(error)) return false;
  const names = `${error.name} ${error.constructor?.name}`;
  return (
    OUR_ASSERTION in error ||
    "matcherResult" in error ||
    /AssertionError|JestExtendError/.test(names)
  );
}

/** An error with more context, which keeps the stack of the original. */
export function withContext(context: string, error: Error): Error {
  const wrapped = kitError(`${context}\n\n${error.message}`);
  wrapped.name = error.name;
  wrapped.stack = [`${wrapped.name}: ${wrapped.message}`, ...framesOf(error)].join("\n");
  // Runners draw their diff from these.
  for (const key of ["actual", "expected", "operator", "showDiff"]) {
    if (key in error) Object.assign(wrapped, { [key]: Reflect.get(error, key) });
  }
  return wrapped;
}
