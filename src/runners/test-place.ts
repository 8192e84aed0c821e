import type { TestPlace } from "../lifecycle/test-run.js";
import { memoize } from "../support/memoize.js";

interface Node {
  name: string;
}

type Place = Pick<TestPlace, "names" | "sameNameCount" | "sameFoldedNameCount">;

/** Returns a function that counts how often it has been called with a key before. */
function counter(): (key: string) => number {
  const counts = new Map<string, number>();
  return (key) => {
    const count = counts.get(key) ?? 0;
    counts.set(key, count + 1);
    return count;
  };
}

/** Returns a function that finds the places of all tests in a runner's tree. `childrenOf` returns `undefined` for a test. */
export function placesBy<N extends Node>(
  childrenOf: (node: N) => readonly N[] | undefined,
): (root: N) => ReadonlyMap<unknown, Place> {
  return memoize((root: N) => {
    const places = new Map<N, Place>();
    const [countName, countFoldedName] = [counter(), counter()];
    const visit = (node: N, names: string[]): void => {
      const children = childrenOf(node);
      for (const child of children ?? []) visit(child, [...names, child.name]);
      if (children) return;
      const folded = names.join(" ").normalize().toLowerCase();
      places.set(node, {
        names,
        sameNameCount: countName(JSON.stringify(names)),
        sameFoldedNameCount: countFoldedName(folded),
      });
    };
    visit(root, []);
    return places;
  });
}
