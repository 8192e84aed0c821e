function editDistance(a: string, b: string): number {
  let above = Array.from({ length: b.length + 1 }, (_, column) => column);
  for (let row = 1; row <= a.length; row++) {
    const line = [row];
    for (let column = 1; column <= b.length; column++) {
      const swap = above[column - 1]! + (a[row - 1] === b[column - 1] ? 0 : 1);
      line.push(Math.min(swap, above[column]! + 1, line[column - 1]! + 1));
    }
    above = line;
  }
  return above[b.length]!;
}

const fold = (name: string): string => name.slice(0, 200).toLowerCase().replaceAll("_", "");

/** The name among `names` that `wrong` is most likely a typo of. */
export function nearest(
  wrong: string,
  names: Iterable<string>,
  maxEdits: number,
): string | undefined {
  let best: string | undefined;
  let fewest = maxEdits + 1;
  for (const name of names) {
    const edits = editDistance(fold(wrong), fold(name));
    if (edits < fewest) [best, fewest] = [name, edits];
  }
  return best;
}

/** The closing words of an "unknown name" error: the nearest name, then all the known ones. */
export function suggest(wrong: string, names: Iterable<string>): string {
  const known = [...new Set(names)];
  if (known.length === 0) return "There are none.";
  const close = nearest(wrong, known, Math.max(2, Math.floor(wrong.length / 2)));
  const list = known.slice(0, 30).join(", ") + (known.length > 30 ? ", …" : "");
  return `${close ? `Did you mean "${close}"? ` : ""}Known: ${list}.`;
}
