import type { CallQuery } from "../calls/call-log.js";
import { comparePattern } from "../calls/pattern.js";
import { compare, type Difference } from "../messages/compare.js";
import { badArgument } from "../support/options.js";
import { type HttpCall, type Query, splitTarget } from "./logged-request.js";

const METHODS = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "QUERY"];

function decode(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

/** The path with its escapes resolved, so that two spellings of it are equal. */
export const canonicalPath = (path: string): string =>
  path
    .split("/")
    .map((s) => encodeURIComponent(decode(s)))
    .join("/");

/** `GET /users/:id?role=admin`. A last segment `*` takes the rest of the path. */
export class HttpRoute {
  readonly method: string;
  readonly path: string;
  readonly query: Query;
  private readonly segments: string[];

  constructor(readonly text: string) {
    const parts = typeof text === "string" ? /^([a-z]+) +(\/.*)$/i.exec(text) : null;
    if (!parts || !METHODS.includes(parts[1]!.toUpperCase())) {
      throw badArgument(
        "A route",
        `a method (${METHODS.join(", ")}) and a path, such as "GET /users/:id"`,
        text,
      );
    }
    this.method = parts[1]!.toUpperCase();
    ({ path: this.path, query: this.query } = splitTarget(parts[2]!));
    this.segments = this.path.split("/");
  }

  get isFixed(): boolean {
    return !this.segments.some((segment) => segment.startsWith(":") || segment === "*");
  }

  /** The path parameters, or `undefined` if the path does not fit. */
  params(path: string): Record<string, string> | undefined {
    const given = path.split("/").map(decode);
    const params: [string, string][] = [];
    for (const [index, segment] of this.segments.entries()) {
      const value = given[index];
      if (value === undefined) return undefined;
      if (segment === "*" && index === this.segments.length - 1)
        return Object.fromEntries([...params, ["*", given.slice(index).join("/")]]);
      if (segment.startsWith(":") && value !== "") params.push([segment.slice(1), value]);
      else if (decode(segment) !== value) return undefined;
    }
    return given.length === this.segments.length ? Object.fromEntries(params) : undefined;
  }

  /** How a call differs in query and body. */
  differences(call: HttpCall, pattern: unknown, query: unknown = {}): Difference[] {
    const under =
      (name: string) =>
      (difference: Difference): Difference => ({
        ...difference,
        path:
          difference.path === "" || difference.path.startsWith("[")
            ? name + difference.path
            : `${name}.${difference.path}`,
      });
    const request = { ...call, params: this.params(call.path) };
    return [
      ...compare({ ...this.query, ...(query as object) }, call.query, { json: true }).map(
        under("query"),
      ),
      ...comparePattern(pattern, call.body, { json: true }, request).map(under("body")),
    ];
  }
}

export function queryByRoute(name: string, pattern: unknown): CallQuery<HttpCall> {
  const route = new HttpRoute(name);
  return {
    covers: (other) =>
      other.startsWith(`${route.method} `) &&
      route.params(other.slice(route.method.length + 1)) !== undefined,
    looksInside: pattern !== undefined || Object.keys(route.query).length > 0,
    differences: (call) => route.differences(call, pattern),
  };
}
