import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import type { ReportData, ReportedTest } from "../../report/data.js";
import { checkReportOptions, type ReportOptions } from "../../report/options.js";
import { writeReport } from "../../report/write-report.js";
import { kitError } from "../../support/errors.js";
import { REPORT_FOLDER } from "../report-keys.js";
import { type JestGlobalConfig, isFilteredRun } from "./filtered-run.js";
import { type FileFindings, keyFor, prefixFor } from "./report-folder.js";

export type { JestGlobalConfig };

/** The parts of Jest's `Test` that the reporter reads. */
export interface JestTestFile {
  /** The test file's full path. */
  path: string;
  /** The project that it runs in. */
  context: { config: { id?: string; displayName?: { name: string } } };
}

/** The parts of Jest's `TestResult` that the reporter reads. */
export interface JestFileResult {
  /** The text of all the file's failures. */
  failureMessage?: string | null;
  /** Set if the file failed outside its tests. */
  testExecError?: unknown;
  /** The result of each test. */
  testResults: {
    ancestorTitles: string[];
    title: string;
    status: string;
    failureMessages: string[];
  }[];
}

/** In watch mode each run has a new reporter, and runs only some files. */
const files = new Map<string, { path: string; tests: ReportedTest[]; outside: ReportData[] }>();

/** The report, for Jest's `reporters`. */
export default class GrpcReporter {
  private folder = "";
  private error: Error | undefined;

  constructor(
    private readonly config: JestGlobalConfig,
    private readonly options: ReportOptions = {},
  ) {
    checkReportOptions(options);
  }

  /** Creates the folder in which the workers leave their calls. */
  onRunStart(): void {
    if (!this.config.watch && !this.config.watchAll) files.clear();
    this.folder = mkdtempSync(join(tmpdir(), "grpc-testkit-report-"));
    process.env[REPORT_FOLDER] = this.folder;
  }

  /** Collects the calls of one test file. */
  onTestResult({ path, context: { config } }: JestTestFile, result: JestFileResult): void {
    const found = this.take(path);
    const file = [config.displayName?.name, relative(this.config.rootDir, path)]
      .filter(Boolean)
      .join(": ");
    const turns = new Map<string, number>();
    const tests = result.testResults.flatMap(
      ({ ancestorTitles, title, status, failureMessages }): ReportedTest[] => {
        const names = [...ancestorTitles, title];
        const turn = turns.get(keyFor(names, 0)) ?? 0;
        turns.set(keyFor(names, 0), turn + 1);
        if (status !== "passed" && status !== "failed") return [];
        return [
          {
            file,
            name: names.join(" › "),
            state: status,
            failure: failureMessages[0],
            reportData: found?.tests[keyFor(names, turn)],
          },
        ];
      },
    );
    if (result.testExecError)
      tests.push({
        file,
        name: "outside its tests",
        state: "failed",
        failure: result.failureMessage ?? "",
      });
    files.set(`${config.id} ${file}`, { path, tests, outside: found ? [found.outside] : [] });
  }

  /** Writes the report, and checks the thresholds. */
  async onRunComplete(): Promise<void> {
    delete process.env[REPORT_FOLDER];
    rmSync(this.folder, { recursive: true, force: true });
    const present = [...files.values()].filter(({ path }) => existsSync(path));
    // With no test file, it is a run under `--passWithNoTests`.
    const isPart = isFilteredRun(this.config) || present.length === 0;
    const run = {
      root: this.config.rootDir,
      tests: present.flatMap(({ tests }) => tests),
      outsideTests: present.flatMap(({ outside }) => outside),
      part: this.config.shard
        ? ("one shard" as const)
        : isPart
          ? ("a filtered run" as const)
          : undefined,
      listed: await this.listed(),
    };
    const { text, unmet } = writeReport(run, this.options);
    // As Jest's own reporters do, so that `--json` keeps the standard output.
    process.stderr.write(`${[text, ...unmet].join("\n")}\n`);
    if (unmet.length > 0) this.error = kitError(unmet.join("\n"));
  }

  /** Returns the error for an unmet threshold, which fails the run. */
  getLastError(): Error | undefined {
    return this.error;
  }

  private async listed(): Promise<string[]> {
    const { services } = this.options;
    if (!services) return [];
    return (await import("../../report/listed-services.js")).listedNames(
      services,
      this.config.rootDir,
    );
  }

  private take(testFile: string): FileFindings | undefined {
    const name = readdirSync(this.folder).find((each) =>
      each.startsWith(`${prefixFor(testFile)}-`),
    );
    if (!name) return undefined;
    const findings = JSON.parse(readFileSync(join(this.folder, name), "utf8"));
    rmSync(join(this.folder, name));
    return findings;
  }
}
