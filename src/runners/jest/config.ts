import {
  checkSettings,
  type Settings,
  SETTINGS_GLOBAL,
  transportFromEnvironment,
} from "../../lifecycle/settings.js";
import { checkOptions } from "../../support/options.js";
import { planSuites, SUITE_NAMES, type SuiteName, type SuiteOptions } from "../suites.js";

/** Options of a Jest project. */
export type JestProject = Record<string, any>;

/** The options of `suites()`: defaults for all suites, and options for each by its name. */
export interface JestSuitesOptions
  extends Settings, Partial<Record<SuiteName, SuiteOptions & JestProject>> {
  /**
   * Jest options for all three projects, such as `preset` or `transform`. Projects inherit none
   * from the root.
   */
  shared?: JestProject;
}

const DEFAULT_TEST_MATCH = [
  "**/__tests__/**/*.?(c|m)[jt]s?(x)",
  "**/*.{test,spec}.?(c|m)[jt]s?(x)",
];

/** Jest matches whole paths, so a folder above the project must not count as a suite's. */
const relative = (glob: string): string => glob.replace(/^(!?)(?:<rootDir>\/|\.\/)/, "$1");
const rooted = (glob: string): string =>
  glob.startsWith("/") ? glob : `<rootDir>/${relative(glob)}`;

const WILDCARDS: Record<string, string> = {
  "**/": "(?:.*/)?",
  "**": ".*",
  "*": "[^/]*",
  "?": "[^/]",
  ".": "\\.",
};

function globToRegExp(glob: string): string {
  return glob.replace(
    /([?*+@])\(([^()]*)\)|\{([^{}]*)\}|\*\*\/?|[*?.]/g,
    (token, count?: string, group?: string, choices?: string) => {
      if (count) return `(?:${globToRegExp(group!)})${count.replace("@", "")}`;
      return choices === undefined
        ? WILDCARDS[token]!
        : `(?:${choices.split(",").map(globToRegExp).join("|")})`;
    },
  );
}

/**
 * Returns the projects `unit`, `integration` and `system`, for Jest's `projects`.
 *
 * @example
 * ```ts
 * import { suites } from "grpc-testkit/jest-config";
 *
 * export default { projects: suites({ unit: { transport: "direct" } }) };
 * ```
 */
export function suites(options: JestSuitesOptions = {}): JestProject[] {
  checkOptions("suites()", options, ["transport", "checks", "shared", ...SUITE_NAMES]);
  const { transport, checks, shared = {}, ...each } = options;
  checkSettings({ transport, checks });
  transportFromEnvironment();
  const plan = planSuites((shared.testMatch ?? DEFAULT_TEST_MATCH).map(relative), each, {
    transport,
    checks,
  });

  return plan.map(({ name, include, exclude, settings, timeoutMs, rest }) => {
    const { testTimeout = timeoutMs ?? shared.testTimeout, ...own } = rest as JestProject;
    const { testTimeout: _, ...common } = shared;

    return {
      globalSetup: "grpc-testkit/jest-global-setup",
      ...common,
      ...own,
      displayName: name,
      testMatch: include.length > 0 ? include.map(rooted) : ["<rootDir>/no-test-files"],
      // Jest does not fill in <rootDir> in a negative glob.
      testPathIgnorePatterns: [
        ...(own.testPathIgnorePatterns ?? shared.testPathIgnorePatterns ?? ["/node_modules/"]),
        ...exclude.map((glob) => `${globToRegExp(rooted(glob))}$`),
      ],
      setupFilesAfterEnv: [
        "grpc-testkit/jest-setup",
        ...(shared.setupFilesAfterEnv ?? []),
        ...(own.setupFilesAfterEnv ?? []),
      ],
      globals: {
        ...shared.globals,
        ...own.globals,
        [SETTINGS_GLOBAL]: { ...settings, timeoutMs: testTimeout },
      },
    };
  });
}
