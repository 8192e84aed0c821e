const { expect, test } = require("grpc-testkit/jest");

const hasModules = /experimental-vm-modules/.test(process.env.NODE_OPTIONS);
require("./cases.cjs")(test, hasModules ? ["main.cjs", "main.mjs"] : ["main.cjs"]);

test("a second require of a cached module says so at once", async ({ rpc }) => {
  await rpc
    .launch(() => require("./main.cjs"), { env: { PORT: 1, STEP: 1 } })
    .then(({ app }) => clearInterval(app.timer));
  await expect(rpc.launch(() => require("./main.cjs"))).rejects.toThrow(/was cached/);
});

if (!hasModules)
  test("an ES module that Jest cannot load says so at once", async ({ rpc }) => {
    await expect(rpc.launch(`${__dirname}/running.mjs`)).rejects.toThrow(
      /Jest cannot evaluate .*running.mjs/,
    );
  });
