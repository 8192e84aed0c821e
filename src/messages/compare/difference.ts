import type { Form } from "../form.js";

export interface Difference {
  path: string;
  expected?: Form;
  received?: Form;
  /** Replaces the two values in a report. */
  note?: string;
  /** The expected value itself is invalid, so the matcher fails under `.not` too. */
  isInvalidExpectation?: boolean;
  /** Only a schema could tell whether these two differ. */
  needsSchema?: boolean;
}

export const GIVE_A_SCHEMA =
  "No schema is known for this message. Give the matcher one, as in toMatchProto(…, { schema }), " +
  "or serve, mock or call its service in this test.";

/** Whether a comparison has shown neither that two messages match, nor that they do not. */
export function isUndecided(differences: readonly Difference[]): boolean {
  return (
    differences.some(({ isInvalidExpectation }) => isInvalidExpectation) ||
    (differences.length > 0 && differences.every(({ needsSchema }) => needsSchema))
  );
}

/** The same differences, with `name` in front of each path. */
export function withPathPrefix(name: string, differences: readonly Difference[]): Difference[] {
  return differences.map((difference) => {
    const { path } = difference;
    return {
      ...difference,
      path: name === "" || path === "" || path.startsWith("[") ? name + path : `${name}.${path}`,
    };
  });
}

/** The comparison with the fewest differences. One that is undecided comes first. */
export function nearestOf(all: readonly Difference[][]): Difference[] | undefined {
  const distance = (each: Difference[]): number => (isUndecided(each) ? 0.5 : each.length);
  return all.reduce<Difference[] | undefined>(
    (best, next) => (!best || distance(next) < distance(best) ? next : best),
    undefined,
  );
}
