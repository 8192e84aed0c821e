import { relative } from "node:path";

/** A path from the working folder, unless it lies outside that. */
export function shortPath(file: string): string {
  const path = relative(".", file);
  return path.startsWith("..") ? file : path;
}

const MAX_LISTED = 10;

/** The first lines of a list, and then how many more there are. */
export const firstOf = (lines: readonly string[]): string[] =>
  lines.length > MAX_LISTED
    ? [...lines.slice(0, MAX_LISTED), `… and ${lines.length - MAX_LISTED} more`]
    : [...lines];
