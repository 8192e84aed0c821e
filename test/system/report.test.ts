import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { eventually } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { chromium } from "playwright";
import { launchOptions } from "../../examples/browser/chromium.js";
import { Project } from "../support/project.js";

const OPTIONS = "{ thresholds: { methods: 90, errors: 20 } }";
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
    "40% of served methods were called, and thresholds.methods is 90%. Never called:\n  kit.v1.EchoService/Chat\n",
  );
  expect(output).toMatch(/Sum +2 +UNIMPLEMENTED 2 \(not implemented\)/);
  expect(output).toContain("1 seen to fail (20%)");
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

const CHILD = `const { createRpc } = require("grpc-testkit"); const { EchoService } = require("./gen/kit_pb.js");
  createRpc().serve((router) => router.service(EchoService, { say: (note) => note, async *count() {} }), { transport: "tcp" })
    .then(({ address }) => console.log("at " + address));`;
const CALLS_CHILD = `async ({ rpc, system }) => {
  const child = await system.start(process.execPath, ["child.cjs"], { ready: /at (\\S+)\\n/ });
  const echo = rpc.connect(child.match[1]).client(EchoService);
  await echo.say({});
  await expect(echo.count({})).toReceiveStream([]);
}`;

test.for(["vitest", "jest"])(
  "under %s, listed services and child processes count, and only a whole run is held to a threshold",
  async (runner, { system }) => {
    const project = Project.beside(system, `report-unmet-${runner}`);
    project.copy("test/support/gen-cjs", "gen");
    project.copy("test/support/proto", "gen");
    const options = (service: string) =>
      `{ thresholds: { ok: 100 }, services: [${service}, "other.v1.Absent"] }`;
    const importing = 'import kit from "./gen/kit_pb.js"; const { EchoService } = kit;';
    project.write({
      "child.cjs": CHILD,
      "a.test.mjs": `import { expect, test } from "grpc-testkit/vitest"; ${importing} test("calls", { repeats: 1 }, ${CALLS_CHILD});`,
      "b.test.mjs": 'import { test } from "vitest"; test("other", () => {});',
      "vitest.config.mjs": `import { grpcTestkit } from "grpc-testkit/config"; import { createRequire } from "node:module";
        const { EchoService, ThingService } = createRequire(import.meta.url)("./gen/kit_pb.js");
        export default { plugins: [grpcTestkit({ report: ${options("EchoService, ThingService")} })] };`,
      "a.jest.cjs": `const { expect, test } = require("grpc-testkit/jest"); const { EchoService } = require("./gen/kit_pb.js");
        for (const name of ["calls", "calls again"]) test(name, ${CALLS_CHILD});`,
      "b.jest.cjs": 'test("other", () => {});',
      "jest.config.cjs": `module.exports = { preset: "grpc-testkit", testMatch: ["**/*.jest.cjs"], transform: {}, reporters: ["default", ["grpc-testkit/jest-reporter", ${options('"gen/kit.proto"')}]] };`,
    });
    const run = (...args: string[]) =>
      project.run(runner, [
        ...(runner === "vitest" && args[0] !== "related" ? ["run"] : []),
        ...args,
        "--testTimeout=60000",
      ]);

    const whole = await run();
    expect(whole).toHaveExitCode(1);
    expect(whole.output).not.toMatch(/\d failed/);
    expect(whole.output).toMatch(/EchoService\/Count +2 +OK 2[^]*EchoService\/Say +2 +OK 2/);
    expect(whole.output).toMatch(
      /28% of served methods were seen to succeed[^]*ThingService\/Keep\n[^]*other.v1.Absent\/\*/,
    );

    const related =
      runner === "vitest"
        ? ["related", "b.test.mjs", "--run"]
        : ["--findRelatedTests", "b.jest.cjs"];
    for (const filter of [["-t", "other"], ["b."], related, ["nothing", "--passWithNoTests"]])
      expect(await run(...filter), filter.join(" ")).toHaveExitCode(0);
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
