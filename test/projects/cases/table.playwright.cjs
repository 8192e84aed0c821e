const { expect, test } = require("grpc-testkit/playwright");
const cases = require("./cases.cjs");

// Playwright has no fake timers for its own process.
for (const { name, run, timeoutMs, fails } of cases(expect).filter(
  (each) => !each.name.includes("fake timers"),
)) {
  test.describe(() => {
    test.describe.configure({ timeout: timeoutMs });
    // After a failure that it expects, Playwright keeps its worker, which saves a second.
    (fails ? test.fail : test)(name, run);
  });
}
