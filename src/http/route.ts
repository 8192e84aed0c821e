import type { CallQuery } from "../calls/call-log.js";
import { jsonForm, RequestPattern } from "../calls/pattern.js";
import { type Difference, withPathPrefix } from "../messages/compare/difference.js";
import { type Fields, isPlain } from "../messages/values.js";
import { badArgument } from "../support/options.js";
import { tagOf } from "../support/realm.js";
import { percentDecoded } from "../support/text.js";
import { groupByKey, type HttpCall, type HttpQuery, splitTarget } from "./logged-request.js";

const METHODS = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "QUERY"];

/** `:name`, and then any fixed ending, such as the `:cancel` of a custom method or `.json`. */
const PARAMETER = /^:([^:.]+)([:.].*)?$/;

/** The path with its escapes resolved, so that two spellings of it are equal. */
export const canonicalPath = (path: string): string =>
  path
    .split("/")
    .map((s) => encodeURIComponent(percentDecoded(s)))
    .join("/");

/** `GET /users/:id?role=admin`. A last segment `*` takes the rest of the path. */
export class HttpRoute {
  readonly method: string;
  readonly path: string;
  readonly query: HttpQuery;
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
    const given = path.split("/").map(percentDecoded);
    const params: [string, string][] = [];
    for (const [index, segment] of this.segments.entries()) {
      const value = given[index];
      if (value === undefined) return undefined;
      if (segment === "*" && index === this.segments.length - 1)
        return Object.fromEntries([...params, ["*", given.slice(index).join("/")]]);
      const [, name, suffix = ""] = PARAMETER.exec(segment) ?? [];
      const own = value.slice(0, value.length - suffix.length);
      if (name && own !== "" && value.endsWith(suffix)) params.push([name, own]);
      else if (percentDecoded(segment) !== value) return undefined;
    }
    return given.length === this.segments.length ? Object.fromEntries(params) : undefined;
  }

  /** Returns a function to find how a call differs in query and body. Throws at a pattern that is none. */
  matcher(body: unknown, query: unknown = {}): (call: HttpCall) => Difference[] {
    const inQuery = fieldsMatcher({ ...this.query, ...formFields("query", query) });
    const inBody = fieldsMatcher(body);
    return (call) => [
      ...withPathPrefix("query", inQuery(call.query, true)),
      ...withPathPrefix(
        "body",
        inBody(call.body, isForm(call), { ...call, params: this.params(call.path) }),
      ),
    ];
  }
}

const isForm = ({ headers }: HttpCall): boolean =>
  /^(?:application\/x-www-form-urlencoded|multipart\/form-data)/i.test(
    headers["content-type"] ?? "",
  );

const isPairs = (value: unknown): value is Iterable<[string, unknown]> =>
  ["URLSearchParams", "FormData"].includes(tagOf(value));

function formFields(what: string, value: unknown): object {
  if (isPairs(value)) return groupByKey(value);
  if (isPlain(value)) return value;
  throw badArgument(what, "an object or URLSearchParams", value);
}

/** In a form or query, a key that came once is also a list of one. */
function fieldsMatcher(
  given: unknown,
): (value: unknown, isFormLike: boolean, ...more: unknown[]) => Difference[] {
  const pattern = RequestPattern.forJson(isPairs(given) ? groupByKey(given) : given);
  const entries = pattern.form?.kind === "json" ? [...pattern.form.entries] : [];
  const lists = entries
    .filter(([, { kind }]) => ["list", "containing", "each"].includes(kind))
    .map(([key]) => key);
  return (value, isFormLike, ...more) => {
    const listed =
      isFormLike && isPlain(value) ? lists.filter((key) => Object.hasOwn(value, key)) : [];
    const asLists = Object.fromEntries(listed.map((key) => [key, [(value as Fields)[key]].flat()]));
    return pattern.differences(
      value,
      () => jsonForm(listed.length > 0 ? { ...(value as Fields), ...asLists } : value),
      ...more,
    );
  };
}

export function queryByRoute(name: string, pattern: unknown): CallQuery<HttpCall> {
  const route = new HttpRoute(name);
  return {
    covers: (other) =>
      other.startsWith(`${route.method} `) &&
      route.params(other.slice(route.method.length + 1)) !== undefined,
    needsContent: pattern !== undefined || Object.keys(route.query).length > 0,
    differences: route.matcher(pattern),
  };
}
