import { relative } from "node:path";

/** A path from the working folder, unless it lies outside that. */
export function shortPath(file: string): string {
  const path = relative(".", file);
  return path.startsWith("..") ? file : path;
}

const MOST_LISTED = 10;

/** The first lines of a list, and then how many more there are. */
export const firstOf = (lines: readonly string[]): string[] =>
  lines.length > MOST_LISTED
    ? [...lines.slice(0, MOST_LISTED), `… and ${lines.length - MOST_LISTED} more`]
    : [...lines];
