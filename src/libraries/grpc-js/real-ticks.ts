import { filesAbove } from "../../support/call-site.js";
import { type FakeClock, fakeClockOf, realNextTick } from "../../support/fake-timers.js";
import { type AnyFunction, patch } from "../../support/patch.js";
import { setImmediate } from "../../support/real-clock.js";

/** Whether the code that called a fake timer function is grpc-js's. */
function calledByGrpcJs(): boolean {
  const files = filesAbove(calledByGrpcJs, 6);
  // Ours are the first two frames, and the fake function is the third.
  return /[/\\]grpc-js[/\\]/.test(files[3] ?? "");
}

/**
 * grpc-js hands work to itself through `setImmediate` and `nextTick`, so where a runner fakes these
 * every call hangs. This lets grpc-js alone through to the real ones; its timeouts stay fake.
 */
export class RealTicks {
  private readonly undo = new Map<FakeClock, (() => void)[]>();

  /** Cheap enough to call before every use of grpc-js. */
  readonly ensure = (): void => {
    const clock = fakeClockOf(globalThis.setImmediate) ?? fakeClockOf(process.nextTick);
    if (!clock || this.undo.has(clock)) return;
    const divert = (name: string, real: AnyFunction): (() => void) =>
      patch(
        clock,
        name,
        (fake) =>
          function (...args) {
            return calledByGrpcJs() ? real(...args) : fake.apply(this, args);
          },
      );
    const nextTick = realNextTick(clock);
    this.undo.set(clock, [divert("setImmediate", setImmediate), divert("nextTick", nextTick)]);
  };

  restore(): void {
    for (const step of [...this.undo.values()].flat()) step();
    this.undo.clear();
  }
}
