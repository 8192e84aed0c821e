import type { Arbitrary } from "fast-check";
import { kitError } from "../support/errors.js";

const MAX_TRIES = 2000;

/** `filter` alone would try for ever. */
export function filterWithLimit<T>(
  source: Arbitrary<T>,
  rejectionReason: (value: T) => string | undefined,
  problem: string,
): Arbitrary<T> {
  let tries = 0;
  return source.filter((value) => {
    const reason = rejectionReason(value);
    tries = reason === undefined ? 0 : tries + 1;
    if (tries < MAX_TRIES) return reason === undefined;
    tries = 0;
    throw kitError(
      `${problem} in ${MAX_TRIES} tries: ${reason}. A custom rule is met only by chance. Give its fields an "example" rule, or write an arbitrary of your own.`,
    );
  });
}
