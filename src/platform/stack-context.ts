/**
 * Stands in for `AsyncLocalStorage`, which browsers lack. `run` awaits its work in a function with a
 * unique name, and an async stack trace shows that name. So the value follows `await`, but not a timer or a listener.
 */
import type { AsyncContext } from "./index.js";

export class StackContext<Value> implements AsyncContext<Value> {
  /** Set while `run` is on the stack itself. */
  private running: { value: Value } | undefined;
  /** The values of the runs that have not settled, by their functions' names. */
  private readonly awaiting = new Map<string, Value>();
  /** Two copies of the kit must not read each other's names. */
  private readonly prefix = `grpcTestkit_${Math.random().toString(36).slice(2)}_`;
  private readonly namePattern = new RegExp(`${this.prefix}\\d+`);
  private count = 0;

  run<Result>(value: Value, work: () => Result): Result {
    const outer = this.running;
    this.running = { value };
    try {
      const result = work();
      return result instanceof Promise ? (this.follow(value, result) as Result) : result;
    } finally {
      this.running = outer;
    }
  }

  getStore(): Value | undefined {
    if (this.running || this.awaiting.size === 0) return this.running?.value;
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = Infinity;
    const { stack = "" } = new Error();
    Error.stackTraceLimit = stackTraceLimit;
    return this.awaiting.get(this.namePattern.exec(stack)?.[0] ?? "");
  }

  disable(): void {
    this.awaiting.clear();
  }

  private follow(value: Value, work: Promise<unknown>): Promise<unknown> {
    const name = this.prefix + this.count++;
    const wait = async (): Promise<unknown> => {
      try {
        return await work;
      } finally {
        this.awaiting.delete(name);
      }
    };
    this.awaiting.set(name, value);
    return Object.defineProperty(wait, "name", { value: name })();
  }
}
