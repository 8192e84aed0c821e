import type { Arbitrary } from "fast-check";
import { sample } from "../../generate/sample.js";
import { SeededNumbers } from "../../support/seeded-numbers.js";

/** Random choices that are the same for the same seed. */
export class Random {
  private readonly numbers: SeededNumbers;
  private readonly samples = new Map<Arbitrary<unknown>, unknown[]>();

  constructor(seed: number) {
    this.numbers = new SeededNumbers(seed);
  }

  /** From 0 to `count - 1`. */
  below(count: number): number {
    return (this.numbers.next() >>> 0) % count;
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
      this.samples.set(source, sample(source, this.below(2 ** 30), 8));
    return this.samples.get(source)!.pop() as T;
  }
}
