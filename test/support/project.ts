import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { delimiter, dirname, join, resolve } from "node:path";
import { stripVTControlCharacters } from "node:util";
import type { System } from "grpc-testkit";
import { expect } from "vitest";
import { launchOptions } from "../../examples/browser/chromium.js";

export const ROOT = resolve(import.meta.dirname, "../..");
const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const lock = JSON.parse(readFileSync(join(ROOT, "package-lock.json"), "utf8"));

/** These packages, at the versions that the checkout has. */
export const asLocked = (...names: string[]) =>
  names.map((name) => `${name}@${lock.packages[`node_modules/${name}`].version}`);

/** A user's project, outside the checkout. */
export class Project {
  env: Record<string, string | undefined> = {
    NO_COLOR: "1",
    FORCE_COLOR: undefined,
    GRPC_TESTKIT_TRANSPORT: undefined,
  };

  constructor(
    private readonly system: System,
    readonly folder: string,
  ) {}

  static async create(system: System, type = "module") {
    return new Project(
      system,
      await system.tempDir({
        "package.json": JSON.stringify({ name: "app", private: true, type }),
      }),
    );
  }

  /** A project that has the built package installed, and finds all others in the checkout. */
  static beside(system: System, name: string) {
    const project = new Project(system, join(ROOT, ".cache/projects", name));
    rmSync(project.folder, { recursive: true, force: true });
    for (const file of [...manifest.files, "package.json"])
      project.copy(file, join("node_modules/grpc-testkit", file));
    project.write({ "package.json": '{ "name": "app", "type": "module" }' });
    project.env.PATH = join(ROOT, "node_modules/.bin") + delimiter + process.env.PATH;
    return project;
  }

  /** `from` is a path in the checkout. */
  copy(from: string, to = from) {
    cpSync(join(ROOT, from), join(this.folder, to), { recursive: true });
  }

  /** Packs what is built. Other tests are using it, so it must not be built again. */
  pack() {
    const stage = join(this.folder, ".stage");
    for (const file of [...manifest.files, "README.md", "LICENSE"])
      cpSync(join(ROOT, file), join(stage, file), { recursive: true });
    writeFileSync(join(stage, "package.json"), JSON.stringify({ ...manifest, scripts: undefined }));
    return join(
      stage,
      execFileSync("npm", ["pack", "--silent"], { cwd: stage, encoding: "utf8" }).trim(),
    );
  }

  /** Runs everything from here on with the `node` in this folder. */
  useNode(folder: string) {
    this.env.PATH = folder + delimiter + process.env.PATH;
  }

  write(files: Record<string, string>) {
    for (const [name, text] of Object.entries(files)) {
      mkdirSync(dirname(join(this.folder, name)), { recursive: true });
      writeFileSync(join(this.folder, name), text);
    }
  }

  /** Adds the shared table of cases, with the generated code that it needs. */
  addCases() {
    const copy = (from: string, to: string) => this.copy(join("test", from), to);
    copy("projects/cases", ".");
    copy("support/clock-cases.cjs", "clock-cases.cjs");
    copy("support/gen-cjs", "gen");
    copy("support/proto", "gen");
    copy("support/gen", "gen-esm");
    this.write({ "gen-esm/package.json": '{ "type": "module" }' });
    copy("support/gen-ts-proto", "gen/ts-proto");
    copy("support/gen-loader", "gen/loader");
  }

  /** `command` is a program of the project's or of `PATH`. */
  run(command: string, args: string[] = [], env = {}) {
    return this.system.run(command, args, this.spawnOptions(env));
  }

  start(command: string, args: string[], ready: RegExp) {
    return this.system.start(command, args, { ...this.spawnOptions({}), ready });
  }

  private spawnOptions(env: object) {
    const PATH =
      join(this.folder, "node_modules/.bin") + delimiter + (this.env.PATH ?? process.env.PATH);
    // The outer run's npm and Vitest variables are not the user's.
    const inherited = Object.fromEntries(
      Object.keys(process.env)
        .filter((name) => /^(npm_|VITEST|NODE_ENV|MODE$)/.test(name))
        .map((name) => [name, undefined]),
    );
    return {
      cwd: this.folder,
      env: { ...inherited, ...this.env, PATH, ...env },
      timeoutMs: 300_000,
    };
  }

  async succeeds(command: string, args: string[] = [], env = {}) {
    const result = await this.run(command, args, env);
    expect(result).toHaveExitCode(0);
    return result;
  }

  install(...packages: string[]) {
    return this.succeeds("npm", [
      "install",
      "--no-audit",
      "--no-fund",
      "--prefer-offline",
      "--save-dev",
      ...packages,
    ]);
  }

  versionOf(name: string): string {
    return JSON.parse(readFileSync(join(this.folder, "node_modules", name, "package.json"), "utf8"))
      .version;
  }

  /** Runs Playwright Test, and gives its output and each test's result, in the form of `report`. */
  async reportPlaywright(args: string[] = [], env = {}) {
    const outputFile = join(this.folder, "report.json");
    const result = await this.run("playwright", ["test", "--reporter=dot,json", ...args], {
      PLAYWRIGHT_JSON_OUTPUT_NAME: outputFile,
      ...env,
    });
    const { suites, errors } = JSON.parse(readFileSync(outputFile, "utf8"));
    const specsOf = (suite) => [...suite.specs, ...(suite.suites ?? []).flatMap(specsOf)];
    const tests = suites.flatMap(specsOf).map(
      ({
        title,
        file,
        tests: [
          {
            results: [attempt],
          },
        ],
      }) => ({
        title,
        file,
        worker: attempt.parallelIndex,
        status: attempt.status === "passed" ? "passed" : "failed",
        failure: stripVTControlCharacters(attempt.errors.map(({ message }) => message).join("\n")),
        transcript: attempt.attachments
          .filter(({ name }) => name === "grpc-testkit")
          .map(({ path }) => readFileSync(path, "utf8"))
          .join(""),
      }),
    );
    return { ...result, tests, brokenFiles: errors };
  }

  /** Runs Vitest or Jest, and gives its output and each test's result. */
  async report(runner: "vitest" | "jest", args: string[] = [], env = {}) {
    const flags =
      runner === "vitest" ? ["run", "--reporter=default", "--reporter=json"] : ["--json"];
    const result = await this.run(
      runner,
      [...flags, `--outputFile=${join(this.folder, "report.json")}`, ...args],
      env,
    );
    expect(result.output).toMatch(/Tests:? +\d/);
    const files = JSON.parse(readFileSync(join(this.folder, "report.json"), "utf8")).testResults;
    const tests: { title: string; status: string; failure: string; file: string }[] = files.flatMap(
      (file: any) =>
        file.assertionResults.map((each: any) => ({
          ...each,
          file: file.name,
          failure: each.failureMessages.join("\n"),
        })),
    );
    return {
      ...result,
      tests,
      brokenFiles: files.filter(
        (file: any) => file.status === "failed" && file.assertionResults.length === 0,
      ),
    };
  }
}

/** Runs the shared table in Vitest's browser mode, with the cases that only a browser has. */
export async function expectPageTable(project: Project) {
  project.copy("test/projects/page", ".");
  project.copy("test/projects/cases/cases.cjs", "cases.cjs");
  project.copy("test/support/gen", "gen");
  project.copy("test/support/proto", "gen");
  const run = await project.report("vitest", [], { LAUNCH_OPTIONS: JSON.stringify(launchOptions) });

  expectTable(project, run, ({ needsNode }) => !needsNode);
  expect(run.output).not.toContain("reloaded a test");
  expect(run.output).toMatch(
    /FAIL .*\[ concurrent.page.mjs \]\nError: toHaveGrpcCode\(\) was not awaited/,
  );
}

/** Runs the shared table under Playwright Test. It has cases with a host name, which need the memory transport. */
export async function expectPlaywrightTable(project: Project) {
  const run = await project.reportPlaywright([], { GRPC_TESTKIT_TRANSPORT: "memory" });
  expectTable(project, run, ({ name }) => !name.includes("fake timers"));
}

/** Checks a run of the shared table: each outcome, its wording, the line that it points at, and the transcript. */
export function expectTable(
  project: Project,
  { tests, output, brokenFiles }: Awaited<ReturnType<Project["report"]>>,
  isRun = (_case: { name: string; needsNode?: boolean }) => true,
) {
  const table = join(project.folder, "cases.cjs");
  const cases = createRequire(import.meta.url)(table)().filter(isRun);
  const source = readFileSync(table, "utf8").split("\n");
  expect(brokenFiles).toEqual([]);
  for (const { name, fails = [] } of cases) {
    const test = tests.find(({ title, file }) => title === name && file.includes("table."));
    expect
      .soft(test?.status, `${name}\n${test?.failure}`)
      .toBe(fails.length > 0 ? "failed" : "passed");
    for (const wording of fails) expect.soft(test?.failure, name).toContain(wording);
    const start = source.findIndex((line) => line.includes(`name: "${name}"`));
    const body = source.slice(start, source.indexOf("  } },", start));
    const here = body.findIndex((line) => line.endsWith("// here"));
    const firstOwnFrame = /^ +at .*cases\.cjs(?:\?[^:]*)?:(\d+)/m.exec(test?.failure ?? "")?.[1];
    if (here >= 0)
      expect
        .soft(Number(firstOwnFrame), `the line of: ${name}\n${test?.failure}`)
        .toBe(start + here + 1);
  }
  const extras = tests.filter(
    ({ file, title }) => /extras\.|clock\./.test(file) && title !== "skipped",
  );
  expect(extras.length).toBeGreaterThan(5);
  for (const { title, status, failure } of extras) {
    if (title.startsWith("fails: ")) expect.soft(failure, title).toContain(title.slice(7));
    else expect.soft(status, `${title}\n${failure}`).toBe("passed");
  }
  expect(output).toMatch(
    /1\. kit.v1.EchoService\/Say: CANCELLED \(1\) "still open when the test ended", [\d.]+ ms\n +authorization: \*\*\*, cookie: \*\*\*, tenant: "shown"\n +→ \{ text: "hang" \}/,
  );
  for (const unwanted of [
    "hunter2",
    '→ { text: "only in a passing test',
    "Unhandled",
    "Serialized Error: { matcherResult",
    "Serialized Error: { problem",
    "handler for rpc",
    "open handle",
    "did not exit",
    "failed to exit",
    "failed to run",
  ]) {
    expect.soft(output.split("\n").filter((line) => line.includes(unwanted))).toEqual([]);
  }
}
