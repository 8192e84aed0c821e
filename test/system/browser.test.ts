// Real runs of Vitest's browser mode and of Playwright Test, in Chromium.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "grpc-testkit/vitest";
import { build } from "rolldown";
import { launchOptions } from "../../examples/browser/chromium.js";
import { chromiumPath } from "../support/processes.js";
import { expectPageTable, Project, ROOT } from "../support/project.js";

const withChromium = test.runIf(chromiumPath());

withChromium(
  "the shared table holds in browser mode, and its calls are in the report",
  async ({ system }) => {
    const project = Project.beside(system, "page");
    await expectPageTable(project);

    const read = (name: string) => readFileSync(join(project.folder, "grpc-report", name), "utf8");
    const { served, mocked } = JSON.parse(read("coverage.json"));
    expect(served["kit.v1.EchoService/Sum"]).toEqual({});
    expect(mocked["kit.v1.EchoService/Say"].DEADLINE_EXCEEDED).toBe(4);
    expect(read("index.html")).toMatch(
      /is drawn as its own"(?:(?!"name":).)*\\"from\\":1,\\"to\\":2/,
    );
  },
);

withChromium("the React example passes under jsdom and in the browser", async ({ system }) => {
  const project = Project.beside(system, "react");
  for (const part of ["react", "gen", "browser/chromium.ts"])
    project.copy(`examples/${part}`, part);
  const { tests, output } = await project.report("vitest", ["--config=react/vitest.config.ts"]);

  expect(tests.map(({ status, failure }) => failure || status)).toEqual(Array(14).fill("passed"));
  expect(output).toMatch(
    /\|jsdom\| react.user-list[^]*\|browser \(chromium\)\| react.user-list|\|browser \(chromium\)\| react.user-list[^]*\|jsdom\| react.user-list/,
  );
});

test('under jsdom, the export condition "browser" still leads to the Node build', async ({
  system,
}) => {
  const project = Project.beside(system, "conditions");
  project.write({
    "vitest.config.js": `import { grpcTestkit } from "grpc-testkit/config";
      export default { plugins: [grpcTestkit()], resolve: { conditions: ["browser"] }, test: { environment: "jsdom" } };`,
    "a.test.js": `import { createHttp } from "grpc-testkit"; import { test } from "grpc-testkit/vitest";
      test("a", ({ network }) => Promise.all([createHttp().close(), network.close()]));`,
  });
  const { tests } = await project.report("vitest");
  expect(tests.map(({ status, failure }) => failure || status)).toEqual(["passed"]);
});

withChromium("Playwright's pages call mocks, in parallel workers", async ({ system }) => {
  const project = Project.beside(system, "playwright");
  project.copy("test/projects/pages.playwright.cjs", "pages.spec.cjs");
  project.copy("test/support/gen-cjs", "gen");
  const config = { workers: 2, fullyParallel: true, use: { launchOptions } };
  project.write({ "playwright.config.js": `export default ${JSON.stringify(config)};` });
  await build({
    input: join(ROOT, "test/projects/page-client.js"),
    output: { format: "iife", file: join(project.folder, "client.js") },
  });
  const run = await project.reportPlaywright();

  expect(run).toHaveExitCode(0);
  expect(new Set(run.tests.map(({ worker }) => worker))).toEqual(new Set([0, 1]));
  const [failed, ...others] = run.tests.filter(({ failure, transcript }) => failure || transcript);
  expect(others).toEqual([]);
  expect(failed.failure).toMatch(
    /No stub matched .*\nThe nearest stub, count \{ id: 1 \} at pages.spec.cjs:\d+/,
  );
  expect(failed.transcript).not.toMatch(/sec-|origin/);
  expect(failed.failure.endsWith(failed.transcript)).toBe(true);
  expect(failed.transcript).toMatch(/Count: UNIMPLEMENTED \(12\)[^]*→ \{ id: 2 \}/);
});
