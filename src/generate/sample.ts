/** Draws values from an arbitrary at once. fast-check's own `sample` is asynchronous from version 5. */
import type { Arbitrary } from "fast-check";
import { fastCheck } from "./values.js";

/** Seeded 32-bit integers, by SplitMix32. It has the methods that fast-check asks of a generator. */
export class SeededNumbers {
  private state: number;

  constructor(seed: number) {
    // A seed may have more than 32 bits.
    this.state = seed ^ Math.floor(seed / 2 ** 32);
  }

  next(): number {
    this.state = (this.state + 0x9e3779b9) | 0;
    let bits = Math.imul(this.state ^ (this.state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return bits ^ (bits >>> 16);
  }

  clone(): SeededNumbers {
    return Object.assign(new SeededNumbers(0), this);
  }

  getState(): number[] {
    return [this.state];
  }
}

/** The same seed returns the same values. As in fast-check's own runs, the first ones favour small and extreme values. */
export function sample<T>(source: Arbitrary<T>, seed: number, count: number): T[] {
  const random = new (fastCheck().Random)(new SeededNumbers(seed) as never);
  return Array.from(
    { length: count },
    (_, index) => source.generate(random, 2 + Math.floor(Math.log10(index + 1))).value,
  );
}
