import { join } from "node:path";
import { expect, test } from "grpc-testkit/vitest";

const greet = join(import.meta.dirname, "greet.js");

test("reads its config file", async ({ system }) => {
  const cwd = await system.tempDir({ "greet.json": JSON.stringify({ greeting: "Hello" }) });
  const result = await system.run(process.execPath, [greet, "Ada"], { cwd });
  expect(result).toHaveExitCode(0);
  expect(result.stdout).toBe("Hello, Ada\n");
});

test("says so when there is none", async ({ system }) => {
  const result = await system.run(process.execPath, [greet], { cwd: await system.tempDir() });
  expect(result).toHaveExitCode(2);
  expect(result.stderr).toContain("cannot read greet.json");
});
