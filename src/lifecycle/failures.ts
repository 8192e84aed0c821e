import { framesOf, isError } from "../support/call-site.js";
import { kitError, markAsKits } from "../support/errors.js";

/** Past this many, further failures of one owner are counted. The first ones name the cause. */
const MAX_KEPT = 20;

/** The same for two failures with one cause, such as one stub's crash in two calls. */
const causeOf = (error: Error): string => `${error.message}\n${framesOf(error)[0]}`;

/** Failures that happened where throwing would not reach the test. */
export class Failures {
  /** Each list has the failures of one cause, and its first one is reported. */
  private kept = new Map<string, Set<Error>>();
  private more = 0;

  get hasAny(): boolean {
    return this.kept.size > 0;
  }

  add(error: Error): void {
    if (error instanceof AggregateError && error.name === "Failures") {
      for (const part of error.errors as Error[]) this.add(part);
      return;
    }
    const alike = this.kept.get(causeOf(error));
    if (alike) alike.add(error);
    else if (this.kept.size < MAX_KEPT) this.kept.set(causeOf(error), new Set([error]));
    else this.more++;
  }

  /** Returns true if the error was in the list. */
  remove(error: Error): boolean {
    const alike = this.kept.get(causeOf(error));
    if (!alike?.delete(error)) return false;
    if (alike.size === 0) this.kept.delete(causeOf(error));
    return true;
  }

  /** Returns the failures, and empties the list. */
  take(): Error[] {
    const taken = [...this.kept.values()].map((alike) => {
      const [first] = alike;
      return alike.size === 1 ? first! : withContext(`This happened ${alike.size} times:`, first!);
    });
    if (this.more > 0) taken.push(kitError(`${this.more} more failures are not shown.`));
    this.kept = new Map();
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
