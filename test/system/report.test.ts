import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { eventually } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { chromium } from "playwright";
import { launchOptions } from "../../examples/browser/chromium.js";
import { Project } from "../support/project.js";

const OPTIONS = "{ thresholds: { methods: 90, errors: 40 } }";
const VITEST_FILE = `import { createRequire } from "node:module"; import { afterAll, beforeAll } from "vitest"; import { expect, test } from "grpc-testkit/vitest";
  createRequire(import.meta.url)("./report.cjs")({ test, expect, beforeAll, afterAll });`;
const JEST_FILE =
  'jest.retryTimes(1); require("./report.cjs")({ ...require("grpc-testkit/jest"), beforeAll, afterAll });';
const vitestConfig = (plugin: string, more = "") =>
  `import { grpcTestkit } from "grpc-testkit/config"; export default { plugins: [grpcTestkit({ report: ${OPTIONS}, ${plugin} })], test: { retry: 1, ${more} } };`;

function stage(system, name: string) {
  const project = Project.beside(system, `report-${name}`);
  project.copy("test/projects/report.cjs", "report.cjs");
  project.copy("test/support/gen-cjs", "gen");
  project.write({
    "a.test.mjs": VITEST_FILE,
    "b.integration.test.mjs": VITEST_FILE,
    "a.jest.cjs": JEST_FILE,
    "b.jest.cjs": JEST_FILE,
    "vitest.config.mjs": vitestConfig("suites: true"),
    "projects.config.mjs": vitestConfig("", 'projects: [{ test: { name: "one", retry: 1 } }]'),
    "jest.config.cjs": `module.exports = { preset: "grpc-testkit", testMatch: ["**/*.jest.cjs"], transform: {}, reporters: ["default", ["grpc-testkit/jest-reporter", ${OPTIONS}]] };`,
  });
  return project;
}

function expectCounts(project: Project, output: string) {
  const file = join(project.folder, "grpc-report/coverage.json");
  expect(JSON.parse(readFileSync(file, "utf8")), output).toEqual({
    version: 1,
    served: {
      "kit.v1.EchoService/Chat": {},
      "kit.v1.EchoService/Count": {},
      "kit.v1.EchoService/Say": { OK: 404 },
      "kit.v1.EchoService/Sum": { UNIMPLEMENTED: 2 },
      "kit.v1.ThingService/Keep": { ABORTED: 2 },
    },
    mocked: {
      "kit.v1.EchoService/Chat": {},
      "kit.v1.EchoService/Count": { ABORTED: 2 },
      "kit.v1.EchoService/Say": {},
      "kit.v1.EchoService/Sum": {},
    },
  });
  rmSync(file);
  expect(output).toMatch(/EchoService\/Chat +0 +never called\n[^]*Say +404 +OK 404 \(only OK\)/);
  expect(output).toContain(
    "60% of served methods were called, and thresholds.methods is 90%. Never called:\n  kit.v1.EchoService/Chat\n",
  );
  expect(output).not.toContain("thresholds.errors");
  expect(output).toContain("2 failed");
}

test.for([
  ["vitest", ["run"]],
  ["vitest", ["run", "--config=projects.config.mjs", "--reporter=dot"]],
  ["jest", ["--maxWorkers=2", "--workerIdleMemoryLimit=2GB"]],
] as const)("the counts are right under %s %j", async ([runner, args], { system }) => {
  const project = stage(system, `${runner}-${args.length}`);
  expectCounts(project, (await project.run(runner, [...args])).output);
});

test("in watch mode, a file that runs again replaces its counts, and the others keep theirs", async ({
  system,
}) => {
  const project = stage(system, "watch");
  const watcher = await project.start("vitest", ["--watch"], /Watching for file changes/);
  await eventually(() => expect(watcher.output).toContain("Never called:"));
  expectCounts(project, watcher.output);

  const before = watcher.output.length;
  project.write({ "a.test.mjs": `${VITEST_FILE}\n` });
  await eventually(() => expect(watcher.output.slice(before)).toMatch(/RERUN[^]*Never called:/));
  expectCounts(project, watcher.output);
});

test("shards add up, and only their sum is held to a threshold", async ({ system }) => {
  const project = stage(system, "shards");
  for (const shard of ["1/2", "2/2"])
    expect(
      (await project.run("vitest", ["run", `--shard=${shard}`, "--reporter=blob"])).output,
    ).toContain("the thresholds are not checked");
  expectCounts(project, (await project.run("vitest", ["run", "--merge-reports"])).output);
});

test.for(["vitest", "jest"])(
  "under %s, an unmet threshold alone fails the run",
  async (runner, { system }) => {
    const result = await stage(system, `unmet-${runner}`).run(runner, [
      ...(runner === "vitest" ? ["run"] : []),
      "-t",
      "bound",
    ]);
    expect(result).toHaveExitCode(1);
    expect(result.output).not.toMatch(/\d failed/);
  },
);

test.runIf(launchOptions.executablePath ?? process.env.CI)(
  "the page works from disk",
  async ({ system, onTestFinished }) => {
    const project = stage(system, "page");
    await project.run("vitest", ["run", "a.test"]);
    const file = join(project.folder, "grpc-report/index.html");
    expect(readFileSync(file, "utf8")).not.toContain("hunter2");
    const browser = await chromium.launch(launchOptions);
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    const problems: string[] = [];
    page
      .on("pageerror", ({ message }) => problems.push(message))
      .on(
        "request",
        (request) => request.url().startsWith("file:") || problems.push(request.url()),
      );
    await page.goto(pathToFileURL(file).href);

    expect(await page.locator("h2").allTextContents()).toEqual([
      "1 failed test",
      "Served methods",
      "Mocked methods",
      "2 passed tests",
    ]);
    expect(await page.locator("img, .step b").count()).toBe(0);
    expect(
      await page.locator(".step").evaluateAll((steps) => steps.map((step) => step.ariaLabel)),
    ).toEqual([
      "EchoService to EchoService: latency 1 ms",
      'test to ThingService: Keep { displayName: "a" }',
      "ThingService to HTTP mock: POST /audit { password: *** }",
      "HTTP mock to ThingService: 204",
      "ThingService to EchoService: Count {}",
      "EchoService to ThingService: { id: 1 }",
      'EchoService to ThingService: { text: "</script><b>bold" }',
      "EchoService to ThingService: ABORTED",
      "ThingService to test: ABORTED",
    ]);
    await page.locator("summary").first().focus();
    for (const key of ["ArrowDown", "ArrowDown", "Enter"]) await page.keyboard.press(key);
    expect(await page.locator("dl:visible").textContent()).toContain(
      'authorization: ***, tenant: "acme"',
    );

    await page.getByRole("link", { name: "Say" }).click();
    await page.getByText("1 test called the served kit.v1.EchoService/Say").waitFor();
    expect(await page.getByText("left out").textContent()).toBe(
      "500 later events left out. The counts include them.",
    );
    await page.goBack();
    await page.getByRole("heading", { name: "Served methods" }).waitFor();
    await page.keyboard.press("/");
    await page.keyboard.type("retried");
    expect(await page.locator(".name").allTextContents()).toEqual(["is retried"]);
    expect(problems).toEqual([]);
  },
);
