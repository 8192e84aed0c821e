import { checkSettings, type Settings } from "../lifecycle/settings.js";
import { badArgument, checkOptions, isRecord } from "../support/options.js";

/** The name of one of the three suites. */
export type SuiteName = "unit" | "integration" | "system";

/** The options of one suite. */
export interface SuiteOptions extends Settings {
  /** Globs that replace the suite's own. */
  include?: string[];
}

/** What a runner needs to make one project. */
export interface Suite {
  name: SuiteName;
  include: string[];
  /** The files of the suites that come first. */
  exclude: string[];
  settings: Settings;
  timeoutMs: number | undefined;
  /** The runner's own project options. */
  rest: Record<string, unknown>;
}

export const SUITE_NAMES: readonly SuiteName[] = ["unit", "integration", "system"];
const TIMEOUTS = { unit: undefined, integration: 15_000, system: 60_000 };
const EXTENSION = "?(c|m)[jt]s?(x)";

function expandBraces(glob: string): string[] {
  const group = /\{([^{}]*,[^{}]*)\}/.exec(glob);
  return group
    ? group[1]!.split(",").flatMap((choice) => expandBraces(glob.replace(group[0], () => choice)))
    : [glob];
}

/**
 * Narrows the folders of a glob to those with `names` in a row. With `here`, the row starts at
 * once.
 */
function narrow(folders: string[], names: string[], here = false): string[][] {
  const [first, ...rest] = folders;
  if (names.length === 0) return [folders];
  if (first === undefined) return [];
  const under = (head: string[], tails: string[][]): string[][] =>
    tails.map((tail) => [...head, ...tail]);
  if (first === "**") {
    const inside = under(
      [...(here ? [] : ["**"]), names[0]!],
      narrow(folders, names.slice(1), true),
    );
    return [...inside, ...under(here ? [] : ["**"], narrow(rest, names, here))];
  }
  const taken =
    first === "*" || first === names[0]
      ? under([names[0]!], narrow(rest, names.slice(1), true))
      : [];
  return [...taken, ...(here ? [] : under([first], narrow(rest, names)))];
}

/** The part of `glob` that is a suite's by its folder or by its file name. */
function globsFor(name: "integration" | "system", glob: string): string[] {
  const folders = glob.split("/");
  const file = folders.at(-1) === "**" ? "*" : folders.pop()!;
  const rows =
    name === "system"
      ? [
          ["test", name],
          ["tests", name],
        ]
      : [[name]];
  const byFolder = rows
    .flatMap((row) => narrow(folders, row))
    .map((path) => [...path, file].join("/"));
  if (file.includes(`.${name}.`)) return [glob];
  const named = file.startsWith("*.")
    ? `*.${name}.${file.slice(2)}`
    : `*.${name}.{test,spec}.${EXTENSION}`;
  return /[*?]/.test(file) ? [...byFolder, [...folders, named].join("/")] : byFolder;
}

/** Splits the files that `testGlobs` match so that each is in exactly one suite. */
export function planSuites(
  testGlobs: readonly string[],
  options: Partial<Record<SuiteName, SuiteOptions>>,
  shared: Settings,
): Suite[] {
  checkOptions("suites", options, SUITE_NAMES);
  const positive = testGlobs.filter((glob) => !glob.startsWith("!"));
  const negative = testGlobs.filter((glob) => glob.startsWith("!")).map((glob) => glob.slice(1));
  // The most specific claim goes first: globs that the user gave, then system, integration, unit.
  const order = SUITE_NAMES.toReversed().toSorted(
    (a, b) => Number(!options[a]?.include) - Number(!options[b]?.include),
  );
  const claimed: string[] = [];
  const suites = order.map((name): Suite => {
    const own = options[name] ?? {};
    if (!isRecord(own)) throw badArgument(`suites.${name}`, "an object", own);
    const { include: given, transport, checks, ...rest } = own as SuiteOptions;
    checkSettings({ transport, checks });
    if (
      given !== undefined &&
      !(Array.isArray(given) && given.every((glob) => typeof glob === "string"))
    ) {
      throw badArgument(`suites.${name}.include`, "an array of globs", given);
    }
    const include =
      given ??
      (name === "unit"
        ? positive
        : [...new Set(positive.flatMap(expandBraces).flatMap((glob) => globsFor(name, glob)))]);
    const exclude = [...negative, ...claimed];
    claimed.push(...include);
    const settings = {
      transport: transport ?? (name === "system" ? "tcp" : shared.transport),
      checks: { ...shared.checks, ...checks },
    };
    return { name, include, exclude, settings, timeoutMs: TIMEOUTS[name], rest };
  });
  return SUITE_NAMES.map((name) => suites.find((suite) => suite.name === name)!);
}
