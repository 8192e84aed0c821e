import { relative } from "node:path";
import type { Reporter, TestModule, Vitest } from "vitest/node";
import { SETTINGS_GLOBAL } from "../../lifecycle/settings.js";
import type { ReportData, ReportedTest } from "../../report/data.js";
import type { ReportOptions } from "../../report/options.js";
import type { Run } from "../../report/write-report.js";
import { isFilteredRun } from "./filtered-run.js";

const findingsIn = (meta: object): ReportData | undefined => Reflect.get(meta, SETTINGS_GLOBAL);
const messagesOf = (errors: readonly { message?: string }[] = []): string =>
  [...new Set(errors.map(({ message }) => message))].join("\n\n");

function testsOf(module: TestModule, root: string): ReportedTest[] {
  const file = [module.project.name, relative(root, module.moduleId)].filter(Boolean).join(": ");
  const tests = [...module.children.allTests()].flatMap((test): ReportedTest[] => {
    const { state, errors } = test.result();
    if (state !== "passed" && state !== "failed") return [];
    return [
      {
        file,
        name: test.fullName,
        state,
        failure: state === "failed" ? messagesOf(errors) : undefined,
        reportData: findingsIn(test.meta()),
      },
    ];
  });
  const errors = [module, ...module.children.allSuites()].flatMap((each) => each.errors());
  return errors.length > 0
    ? [...tests, { file, name: "outside its tests", state: "failed", failure: messagesOf(errors) }]
    : tests;
}

async function partOf(vitest: Vitest, modules: readonly TestModule[]): Promise<Run["part"]> {
  if (vitest.config.shard) return "one shard";
  // Merged shards are the whole, though this process has run no test.
  return !vitest.config.mergeReports && (await isFilteredRun(vitest, modules))
    ? "a filtered run"
    : undefined;
}

class GrpcReporter implements Reporter {
  readonly isGrpcTestkit = true;

  constructor(
    private readonly options: ReportOptions,
    private vitest?: Vitest,
  ) {}

  onInit(vitest: Vitest): void {
    this.vitest = vitest;
  }

  async onTestRunEnd(): Promise<void> {
    const { state, config, logger } = this.vitest!;
    // In watch mode, also those that have not run again.
    const modules = state.getTestModules();
    const run = {
      root: config.root,
      tests: modules.flatMap((module) => testsOf(module, config.root)),
      outsideTests: modules.flatMap((module) => findingsIn(module.meta()) ?? []),
      part: await partOf(this.vitest!, modules),
      // The plugin has turned them into names.
      listed: (this.options.services ?? []) as readonly string[],
    };
    const { text, unmet } = (await import("../../report/write-report.js")).writeReport(
      run,
      this.options,
    );
    // A reporter such as `json` may need the standard output to itself.
    const isTaken = config.reporters.some(
      (each) => Array.isArray(each) && /^(?:json|junit|tap)/.test(each[0]),
    );
    if (isTaken) logger.error(text);
    else logger.log(text);
    for (const problem of unmet) logger.error(problem);
    if (unmet.length > 0) process.exitCode = 1;
  }
}

/** Several projects may ask for it. The first one's options count. */
export function addReporter(reporters: unknown[], options: ReportOptions, vitest?: Vitest): void {
  if (!reporters.some((each) => "isGrpcTestkit" in Object(each)))
    reporters.push(new GrpcReporter(options, vitest));
}
