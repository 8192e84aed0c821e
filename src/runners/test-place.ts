import type { TestPlace } from "../lifecycle/test-run.js";

interface Node {
  name: string;
}

/** Finds a test in its runner's tree. `childrenOf` gives `undefined` for a test. */
export function placeIn<N extends Node>(
  root: N,
  childrenOf: (node: N) => readonly N[] | undefined,
  isWanted: (test: N) => boolean,
): Pick<TestPlace, "names" | "earlier"> | undefined {
  const below = (node: N, names: string[]): { test: N; names: string[] }[] =>
    childrenOf(node)?.flatMap((child) => below(child, [...names, child.name])) ?? [
      { test: node, names },
    ];
  const all = below(root, []);
  const index = all.findIndex(({ test }) => isWanted(test));
  return (
    all[index] && {
      names: all[index].names,
      earlier: all.slice(0, index).map(({ names }) => names),
    }
  );
}
