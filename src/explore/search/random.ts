import type { Arbitrary } from "fast-check";
import { fastCheck } from "../generate/values.js";

/** Random choices that are the same for the same seed. */
export class Random {
  private readonly numbers: Iterator<number>;
  private readonly samples = new Map<Arbitrary<unknown>, unknown[]>();

  constructor(seed: number) {
    this.numbers = (function* () {
      const fc = fastCheck();
      const number = fc.noBias(fc.nat(2 ** 30));
      for (let next = seed; ;) {
        const batch = fc.sample(number, { seed: next, numRuns: 256 });
        next = batch.pop()!;
        yield* batch;
      }
    })();
  }

  /** From 0 to `count - 1`. */
  below(count: number): number {
    return this.numbers.next().value % count;
  }

  chance(percent: number): boolean {
    return this.below(100) < percent;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)]!;
  }

  sample<T>(source: Arbitrary<T>): T {
    // Starting a sample costs more than several values do.
    if (!this.samples.get(source)?.length)
      this.samples.set(
        source,
        fastCheck().sample(source, { seed: this.below(2 ** 30), numRuns: 8 }),
      );
    return this.samples.get(source)!.pop() as T;
  }
}
