import type { Plugin, TestUserConfig } from "vitest/config";
import {
  checkSettings,
  type Settings,
  SETTINGS_GLOBAL,
  transportFromEnvironment,
} from "../../lifecycle/settings.js";
import { checkReportOptions, type ReportOptions } from "../../report/options.js";
import { kitTypeError } from "../../support/errors.js";
import { badArgument, checkOptions, isRecord } from "../../support/options.js";
import { REPORT_KEY } from "../report-keys.js";
import { planSuites, type Suite, type SuiteName, type SuiteOptions } from "../suites.js";
import { prepareBrowserServer } from "./browser-server.js";
import { builtFile, useSetupFile } from "./built-files.js";
import { injectSuites } from "./nested-suites.js";
import { checkProjectOptions } from "./project-options.js";
import { addRecordingsReporter } from "./recordings-reporter.js";
import { addReporter } from "./reporter.js";
import "./matcher-types.js";

/** One suite: its files, its defaults, and Vitest's own project options. */
export type VitestSuiteOptions = SuiteOptions &
  Omit<TestUserConfig, "include" | "name" | "projects">;

/** The options of the Vitest plugin. */
export interface GrpcTestkitOptions extends Settings {
  /** Three projects, `unit`, `integration` and `system`, that inherit the root config. */
  suites?: boolean | Partial<Record<SuiteName, VitestSuiteOptions>>;
  /** Shows which RPCs are untested, and draws each test's calls. */
  report?: boolean | ReportOptions;
}

// Copied, because importing them would load Vitest's whole config module.
const DEFAULT_INCLUDE = ["**/*.{test,spec}.?(c|m)[jt]s?(x)"];
const DEFAULT_EXCLUDE = ["**/node_modules/**", "**/.git/**"];

/**
 * What a suite's project carries, so that the plugin knows it when the root config is read again.
 */
type Provided = Settings & { include?: string[] };

type ProvidedSettings = { [SETTINGS_GLOBAL]?: Provided };

function projectFor(
  { name, include, exclude, settings, timeoutMs, rest }: Suite,
  root: TestUserConfig,
): object {
  const own = rest as TestUserConfig;
  checkProjectOptions(`suites.${name}`, own);
  const timeouts = timeoutMs && {
    testTimeout: timeoutMs,
    hookTimeout: Math.max(timeoutMs, root.hookTimeout ?? 0),
  };
  const provided: Provided = { ...settings, include };
  return {
    extends: true,
    test: {
      ...timeouts,
      ...own,
      name,
      include,
      // Vitest adds these to the root's, but drops its own defaults.
      exclude: [...(root.exclude ? [] : DEFAULT_EXCLUDE), ...(own.exclude ?? []), ...exclude],
      provide: { ...own.provide, [SETTINGS_GLOBAL]: provided },
    },
  };
}

/**
 * The Vitest plugin. It registers the matchers for every test file, and can split them into suites.
 *
 * @example
 * ```ts
 * import { grpcTestkit } from "grpc-testkit/config";
 * import { defineConfig } from "vitest/config";
 *
 * export default defineConfig({ plugins: [grpcTestkit({ suites: true })] });
 * ```
 */
export function grpcTestkit(options: GrpcTestkitOptions = {}): Plugin {
  checkOptions("grpcTestkit()", options, ["transport", "checks", "suites", "report"]);
  const { suites = false, report: wanted = false, ...settings } = options;
  if (typeof wanted !== "boolean" && !isRecord(wanted))
    throw badArgument("report", "true, false or an object", wanted);
  let report: ReportOptions | undefined = wanted === true ? {} : wanted || undefined;
  if (report) checkReportOptions(report);
  checkSettings(settings);
  transportFromEnvironment();
  if (typeof suites !== "boolean" && !isRecord(suites))
    throw badArgument("suites", "true, false or an object", suites);
  const plan = (root: TestUserConfig): object[] =>
    planSuites(root.include ?? DEFAULT_INCLUDE, suites === true ? {} : suites || {}, settings).map(
      (suite) => projectFor(suite, root),
    );
  // Finds a bad option now, where the stack shows the config's line.
  plan({});

  const setupFile = builtFile("vitest-setup");
  let root: TestUserConfig = {};

  return {
    name: "grpc-testkit",
    async config(config) {
      // Workers are sent these options, and a service's code cannot be sent.
      if (report?.services) {
        const { listedNames } = await import("../../report/listed-services.js");
        report = { ...report, services: listedNames(report.services, config.root ?? ".") };
      }
      const test = ((config as { test?: TestUserConfig }).test ??= {});
      const provide = (test.provide ??= {}) as ProvidedSettings;
      test.setupFiles = [
        setupFile,
        ...[test.setupFiles ?? []].flat().filter((file) => file !== setupFile),
      ];
      if (report) Object.assign(provide, { [REPORT_KEY]: report });
      if (test.browser?.enabled) prepareBrowserServer(config);
      const ofSuite = provide[SETTINGS_GLOBAL]?.include;
      if (ofSuite) {
        // Vitest has joined the root's globs to the suite's.
        test.include = ofSuite;
        return;
      }
      provide[SETTINGS_GLOBAL] = settings;
      if (test.projects && !suites) {
        // Other projects do not inherit a plugin, but the root's global set-up reaches them all.
        test.globalSetup = [
          ...new Set([builtFile("vitest-projects"), ...[test.globalSetup ?? []].flat()]),
        ];
        // Merging runs no global set-up.
        if (report && process.argv.some((argument) => /^--merge-?reports/i.test(argument))) {
          test.reporters = [test.reporters ?? "default"].flat() as never;
          addReporter(test.reporters as unknown[], report);
        }
      }
      if (!suites) return;
      root = { ...test };
      if (test.projects)
        throw kitTypeError(
          'grpcTestkit({ suites }) makes the projects. Remove "test.projects", or give each of yours the plugin without "suites".',
        );
      test.projects = plan(test) as TestUserConfig["projects"];
    },
    async configureVitest(context) {
      const { config } = context.project;
      if (report) addReporter(context.vitest.config.reporters, report);
      addRecordingsReporter(context.vitest.config.reporters, context.vitest);
      const isSuite = (config.provide as ProvidedSettings | undefined)?.[SETTINGS_GLOBAL]?.include;
      if (config.browser?.enabled) useSetupFile(config);
      else if (suites && !isSuite) await injectSuites(context, plan(root));
    },
  };
}
