/** Which values of a call do not count, and which are never written. */
import {
  bareName,
  fieldFor,
  hasOwnJson,
  type Json,
  jsonKey,
  type JsonObject,
  PLACEHOLDER,
} from "../../messages/json/names.js";
import { markedKeys } from "../../messages/json/to-json.js";
import { isSecretField, isSecretHeader } from "../../messages/secrets/names.js";
import type { Shape } from "../../messages/shape.js";
import { nearest, suggest } from "../../support/nearest.js";
import { badArgument } from "../../support/options.js";

export interface RuleOptions {
  /** Field paths, such as `"page.token"` or `"items.*.id"`, that do not count in matching. */
  ignore?: readonly string[];
  /** Field paths and metadata names whose values are never written, and do not count. */
  redact?: readonly string[];
  /** Field paths and metadata names that are written though they look like secrets. */
  keep?: readonly string[];
}

export type Path = readonly (string | number)[];

const TRACE_HEADER =
  /trace|^(?:b3|x-b3-.*|baggage|(?:x-)?(?:request|correlation)-id|x-datadog-.*)$/;

/** A pattern may leave out the `*` for a list. */
function fits(pattern: readonly string[], path: Path): boolean {
  let at = 0;
  for (const step of path) {
    if (pattern[at] === "*" || pattern[at] === bareName(String(step))) at++;
    else if (typeof step === "string" || at === pattern.length) return false;
  }
  return at === pattern.length;
}

function leadsSomewhere(steps: readonly string[], shape: Shape | undefined): boolean {
  const [step, ...rest] = steps;
  if (step === undefined || step === "*" || !shape || hasOwnJson(shape)) return true;
  const field = fieldFor(shape, step);
  if (!field) return false;
  const inner =
    field.keyType || (field.isList && /^(?:\*|\d+)$/.test(rest[0] ?? "")) ? rest.slice(1) : rest;
  return (
    inner.length === 0 ||
    (field.type.kind === "message" && leadsSomewhere(inner, field.type.shape()))
  );
}

const isEmpty = (json: Json): boolean =>
  !json || (typeof json === "object" && Object.keys(json).length === 0);

export class Rules {
  private readonly paths: Record<keyof RuleOptions, string[][]> = {
    ignore: [],
    redact: [],
    keep: [],
  };

  constructor(private readonly options: RuleOptions) {
    for (const name of ["ignore", "redact", "keep"] as const) {
      const given: unknown = options[name] ?? [];
      if (!Array.isArray(given) || !given.every((path) => typeof path === "string" && path !== ""))
        throw badArgument(`The option "${name}"`, "an array of field paths", given);
      this.paths[name] = given.map((path: string) => path.split(".").map(bareName));
    }
  }

  /** A slip in a path would leak its value. A plain lower-case name may be that of a header. */
  checkAgainst(shapes: readonly (Shape | undefined)[]): void {
    const names = shapes.flatMap((shape) => [...(shape?.fields().values() ?? [])].map(jsonKey));
    for (const path of this.options.redact ?? []) {
      const mayBeHeader =
        path.includes("-") || (/^[a-z\d_]+$/.test(path) && !nearest(path, names, 1));
      if (mayBeHeader || shapes.some((shape) => leadsSomewhere(path.split("."), shape))) continue;
      throw new TypeError(
        `No request or response has the field "${path}", which "redact" names. ${suggest(path, names)}`,
      );
    }
  }

  hidesHeader(name: string): boolean {
    const isNamed = (list: readonly string[] = []): boolean =>
      list.some((each) => each.toLowerCase() === name);
    if (isNamed(this.options.redact)) return true;
    return !isNamed(this.options.keep) && (isSecretHeader(name) || TRACE_HEADER.test(name));
  }

  /** Whether the value here, or one that holds it, does not count. */
  skips(path: Path): boolean {
    if (path.length === 0) return false;
    const isSecret =
      this.names("redact", path) ||
      (isSecretField(String(path.at(-1))) && !this.names("keep", path));
    return isSecret || this.names("ignore", path) || this.skips(path.slice(0, -1));
  }

  /** A copy with a placeholder for each secret that is not empty. */
  redacted(json: Json, onSecret: (value: Json) => void = () => {}): Json {
    const hide = (value: Json): Json => {
      if (isEmpty(value)) return value;
      onSecret(value);
      return Array.isArray(value) ? value.map(() => PLACEHOLDER) : PLACEHOLDER;
    };
    return this.rewrite(json, [], (value, _path, isSecret) =>
      isSecret ? { value: hide(value) } : undefined,
    );
  }

  /** A copy with only what counts in matching. */
  counted(json: Json): Json {
    return this.rewrite(json, [], (_value, path, isSecret) =>
      isSecret || this.names("ignore", path) ? {} : undefined,
    );
  }

  private names(list: keyof RuleOptions, path: Path): boolean {
    return this.paths[list].some((pattern) => fits(pattern, path));
  }

  /** `change` may give another value, or `{}` for none. */
  private rewrite(
    json: Json,
    path: Path,
    change: (value: Json, path: Path, isSecret: boolean) => { value?: Json } | undefined,
  ): Json {
    if (json === null || typeof json !== "object") return json;
    const entries = Object.entries(json).flatMap(([key, value]): [string, Json][] => {
      const inner = [...path, Array.isArray(json) ? Number(key) : key];
      const looksSecret = isSecretField(key) || markedKeys.get(json)?.includes(key) === true;
      const isSecret = this.names("redact", inner) || (looksSecret && !this.names("keep", inner));
      const changed = change(value, inner, isSecret) ?? {
        value: this.rewrite(value, inner, change),
      };
      return changed.value === undefined ? [] : [[key, changed.value]];
    });
    return Array.isArray(json)
      ? entries.map(([, value]) => value)
      : (Object.fromEntries(entries) as JsonObject);
  }
}
