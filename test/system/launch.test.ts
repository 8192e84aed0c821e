// Applications that start on import, under real runs of each runner.
import { expect, test } from "grpc-testkit/vitest";
import { Project } from "../support/project.js";

function projectFor(system, name: string) {
  const project = Project.beside(system, `launch-${name}`);
  project.copy("test/projects/launch", ".");
  for (const file of ["jest.config.cjs", "vitest.config.mjs"])
    project.copy(`test/projects/cases/${file}`, file);
  return project;
}

test.for([
  ["vitest", "", 13],
  ["jest", "", 6],
  ["jest", "--experimental-vm-modules", 8],
] as const)(
  "each launch is fresh under %s %s",
  async ([runner, NODE_OPTIONS, count], { system }) => {
    const { tests } = await projectFor(system, `${runner}${count}`).report(runner, [], {
      NODE_OPTIONS,
    });
    expect(
      tests.map(({ title, status, failure }) => (failure ? `${title}: ${failure}` : status)),
    ).toEqual(Array(count).fill("passed"));
  },
);

test("each launch is fresh in plain Node, which then exits by itself", async ({ system }) => {
  const { output } = await projectFor(system, "node").succeeds("node", [
    "--test",
    "--test-reporter=tap",
    "launch.node.mjs",
  ]);
  expect(output).toContain("# pass 8\n# fail 0");
});

test("a plain script shows its calls as they happen, on request, and in the error of close()", async ({
  system,
}) => {
  const project = projectFor(system, "log");
  const quiet = await project.succeeds("node", ["live-log.mjs"]);
  expect(quiet.stderr).toBe("before closing\n");
  expect(quiet.stdout).toMatch(
    /^2 calls so far:[^]*closed: No stub matched[^]*2 calls so far:\n1\. counter/,
  );

  const { stderr } = await project.succeeds("node", ["live-log.mjs"], { GRPC_TESTKIT_LOG: "1" });
  expect(
    stderr
      .replace(/, [\d.]+ ms/g, "")
      .replaceAll("grpc-testkit: ", "")
      .split("\n"),
  ).toEqual([
    "1. counter.v1.Counter/Add has started",
    "1. → { total: 1 }",
    "1. ← { total: 2 }",
    "1. counter.v1.Counter/Add: OK (0)",
    "     authorization: ***",
    "2. counter.v1.Counter/Add has started",
    "2. → { total: 9 }",
    '2. counter.v1.Counter/Add: UNIMPLEMENTED (12) "no stub matched this call of counter.v1.Counter/Add"',
    "     authorization: ***",
    "3. GET /a has started",
    "3. GET /a: 200",
    '     ← "hi"',
    "before closing",
    "",
  ]);
});
