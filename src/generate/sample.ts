/** Draws values from an arbitrary at once. fast-check's own `sample` is asynchronous from version 5. */
import type { Arbitrary } from "fast-check";
import { SeededNumbers } from "../support/seeded-numbers.js";
import { fastCheck } from "./values.js";

/** The same seed returns the same values. As in fast-check's own runs, the first ones favour small and extreme values. */
export function sample<T>(source: Arbitrary<T>, seed: number, count: number): T[] {
  const random = new (fastCheck().Random)(new SeededNumbers(seed) as never);
  return Array.from(
    { length: count },
    (_, index) => source.generate(random, 2 + Math.floor(Math.log10(index + 1))).value,
  );
}
