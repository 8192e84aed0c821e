/** The paths by which users name fields in options, such as `"items.*.id"`. */
import { badArgument } from "../support/options.js";
import { bareName } from "./json/names.js";
import type { Field } from "./shape.js";

/** A step into a message's field, or into an entry of a map or of JSON. */
export interface NamedStep {
  name: string;
  /** Unset for the key of an entry. */
  field?: Field;
}

/** A number is an index in a list. */
export type Step = NamedStep | number;
export type Path = readonly Step[];

function hasName(step: Step, bare: string): boolean {
  if (typeof step === "number") return String(step) === bare;
  const { name, field } = step;
  return [name, field?.name, field?.jsonName].some(
    (spelling) => spelling !== undefined && bareName(spelling) === bare,
  );
}

/** One path that a user wrote. Any library's spelling of a name fits, and the `*` for a list may be left out. */
export class PathPattern {
  private readonly steps: readonly string[];

  constructor(readonly text: string) {
    this.steps = text.split(".").map(bareName);
  }

  /** Whether it names the value at `path`, counted from the outermost message. */
  matches(path: Path): boolean {
    let at = 0;
    for (const step of path) {
      const wanted = this.steps[at];
      if (wanted === undefined) return false;
      if (wanted === "*" || hasName(step, wanted)) at++;
      else if (typeof step !== "number") return false;
    }
    return at === this.steps.length;
  }

  /** As `matches`, but a name with no dots fits a field at any depth. */
  matchesAtAnyDepth(path: Path): boolean {
    return this.matches(this.steps.length === 1 ? path.slice(-1) : path);
  }

  matchesHeader(name: string): boolean {
    return this.text.toLowerCase() === name.toLowerCase();
  }
}

/** Reads an option that lists paths. */
export function pathPatterns(option: string, given: unknown = []): PathPattern[] {
  if (Array.isArray(given) && given.every((path) => typeof path === "string" && path !== ""))
    return given.map((path: string) => new PathPattern(path));
  throw badArgument(`The option "${option}"`, "an array of field paths", given);
}
