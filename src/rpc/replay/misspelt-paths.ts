/** Finds the paths in `redact` and `ignore` that name no field. A typo in `redact` would leak a value. */
import type { PathPattern } from "../../messages/field-paths.js";
import { fieldFor, hasOwnJson, jsonKey } from "../../messages/json/names.js";
import { type Shape, shapeIn } from "../../messages/shape.js";
import { kitTypeError } from "../../support/errors.js";
import { nearest, suggest } from "../../support/nearest.js";
import type { Rules } from "./rules.js";

/** A path that names no field, but is close to one. It may still be the name of a header. */
export interface NearMiss {
  option: "redact" | "ignore";
  pattern: PathPattern;
  /** Says so, and names the field that was probably meant. */
  text: string;
}

function leadsSomewhere(steps: readonly string[], shape: Shape): boolean {
  const [step, ...rest] = steps;
  if (step === undefined || step === "*" || hasOwnJson(shape)) return true;
  const field = fieldFor(shape, step);
  if (!field) return false;
  const inner =
    field.keyType || (field.isList && /^(?:\*|\d+)$/.test(rest[0] ?? "")) ? rest.slice(1) : rest;
  const innerShape = shapeIn(field.type);
  return inner.length === 0 || (innerShape !== undefined && leadsSomewhere(inner, innerShape));
}

/** The types that are learnt from a decoder can go on without end. */
const MAX_TYPES = 500;

/** The shortest path to each field that these types hold at any depth. */
function pathsIn(roots: readonly Shape[]): string[] {
  const prefixes = new Map(roots.map((shape) => [shape, ""]));
  const paths: string[] = [];
  // The loop also visits what is added during it.
  for (const [shape, prefix] of prefixes)
    for (const field of hasOwnJson(shape) ? [] : shape.fields().values()) {
      const path = prefix + jsonKey(field);
      paths.push(path);
      const inner = prefixes.size < MAX_TYPES ? shapeIn(field.type) : undefined;
      if (inner && !prefixes.has(inner))
        prefixes.set(inner, `${path}${field.keyType ? ".*" : ""}.`);
    }
  return paths;
}

const lastName = (path: string): string => path.slice(path.lastIndexOf(".") + 1);

function likelyMeant(path: string, paths: readonly string[]): string | undefined {
  const edits = path.length > 5 ? 2 : 1;
  const name = nearest(lastName(path), paths.map(lastName), edits);
  return nearest(path, paths, edits) ?? paths.find((each) => lastName(each) === name);
}

/** Throws at a path in `redact` that can be neither a field nor a header. Returns the doubtful ones. */
export function findNearMisses(rules: Rules, given: readonly (Shape | undefined)[]): NearMiss[] {
  const shapes = given.filter((shape) => shape !== undefined);
  const unknown = (patterns: readonly PathPattern[]): PathPattern[] =>
    patterns.filter(
      ({ text }) =>
        !text.includes("-") &&
        !/^status\.(?:message|details)\b/.test(text) &&
        !shapes.some((shape) => leadsSomewhere(text.split("."), shape)),
    );
  const [redact, ignore] = [unknown(rules.policy.redact), unknown(rules.ignore)];
  if (shapes.length < given.length || redact.length + ignore.length === 0) return [];

  const paths = pathsIn(shapes);
  const outermost = paths.filter((path) => !path.includes("."));
  const problem = (option: string, path: string): string =>
    `No request or response has the field "${path}", which "${option}" names.`;
  const nearMiss = (option: NearMiss["option"], pattern: PathPattern): NearMiss[] => {
    const meant = likelyMeant(pattern.text, paths);
    const text = `${problem(option, pattern.text)} Did you mean "${meant}"?`;
    return meant ? [{ option, pattern, text }] : [];
  };
  const inRedact = redact.flatMap((pattern) => {
    const { text } = pattern;
    if (!text.includes(".") && nearest(text, paths.map(lastName), 0)) return [];
    if (/^[a-z\d_]+$/.test(text) && !nearest(text, outermost, 1))
      return nearMiss("redact", pattern);
    throw kitTypeError(
      nearMiss("redact", pattern)[0]?.text ??
        `${problem("redact", text)} ${suggest(text, outermost)}`,
    );
  });
  return [...inRedact, ...ignore.flatMap((pattern) => nearMiss("ignore", pattern))];
}
