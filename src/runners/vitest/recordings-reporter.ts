import { rmSync } from "node:fs";
import type { Reporter, TestModule, Vitest } from "vitest/node";
import { newRunFolder } from "../../rpc/replay/file/run-notes.js";
import { describeUnused, unusedRecordings } from "../../rpc/replay/file/unused.js";
import { RUN_FOLDER_KEY } from "../report-keys.js";
import { isFilteredRun } from "./filtered-run.js";

const isComplete = (module: TestModule): boolean =>
  module.state() === "passed" &&
  [...module.children.allTests()].every(
    (test) => test.result().state === "passed" || test.options.mode === "todo",
  );

/** Returns the workers a folder for their notes, and lists the recordings that a whole run has not used. */
class RecordingsReporter implements Reporter {
  readonly listsUnusedRecordings = true;
  private readonly folder = newRunFolder();

  constructor(private readonly vitest: Vitest) {
    vitest.onClose(() => this.clear());
  }

  provide(): void {
    this.vitest.provide(RUN_FOLDER_KEY as never, this.folder as never);
  }

  onTestRunStart(): void {
    this.provide();
  }

  async onTestRunEnd(
    modules: readonly TestModule[],
    _errors: unknown,
    reason: string,
  ): Promise<void> {
    const { config, logger } = this.vitest;
    const results = modules.map((module) => ({
      file: module.moduleId,
      isComplete: isComplete(module),
    }));
    const unused = unusedRecordings(this.folder, config.root, results);
    this.clear();
    // Merged shards have run elsewhere, and their notes are gone.
    if (unused.length === 0 || reason === "interrupted" || config.mergeReports) return;
    if (!(await isFilteredRun(this.vitest, modules)))
      logger.error(describeUnused(unused, config.root));
  }

  private clear(): void {
    rmSync(this.folder, { recursive: true, force: true });
  }
}

/** Several projects may have the plugin, and one reporter serves them all. */
export function addRecordingsReporter(
  reporters: unknown[],
  vitest: Vitest,
  hasStarted = false,
): void {
  if (reporters.some((each) => "listsUnusedRecordings" in Object(each))) return;
  const reporter = new RecordingsReporter(vitest);
  reporters.push(reporter);
  if (hasStarted) reporter.provide();
}
