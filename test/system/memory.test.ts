import { join } from "node:path";
import { expect, test } from "grpc-testkit/vitest";

test("a million streamed messages leave memory flat", async ({ system }) => {
  const result = await system.run(process.execPath, [
    "--expose-gc",
    join(import.meta.dirname, "../support/million-messages.mjs"),
  ]);
  expect(result).toHaveExitCode(0);
  const { count, growth } = JSON.parse(result.stdout);
  expect(count).toBe(1_000_000);
  expect(growth).toBeLessThan(2_000_000);
});
