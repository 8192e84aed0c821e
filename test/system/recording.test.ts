import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "grpc-testkit/vitest";
import { Project } from "../support/project.js";

const FILES = {
  vitest: {
    "a.test.mjs": `import { createRequire } from "node:module"; import { expect, test } from "grpc-testkit/vitest";
      const concurrent = { each: (rows) => (name, body) => test.concurrent.for(rows)(name, (row, { rpc }) => body(row, { rpc })) };
      createRequire(import.meta.url)("./recording.cjs")(Object.assign((...args) => test(...args), { concurrent }), expect);`,
    "vitest.config.mjs":
      'import { grpcTestkit } from "grpc-testkit/config"; export default { plugins: [grpcTestkit()] };',
  },
  jest: {
    "a.test.cjs":
      'const { expect, test } = require("grpc-testkit/jest"); require("./recording.cjs")(test, expect);',
    "jest.config.cjs":
      'module.exports = { preset: "grpc-testkit", testMatch: ["**/*.test.cjs"], transform: {} };',
  },
};

test.for(["vitest", "jest"] as const)(
  "under %s, each test has its own file, written only if it passes",
  async (runner, { system }) => {
    const project = Project.beside(system, `recording-${runner}`);
    project.copy("test/projects/recording.cjs", "recording.cjs");
    project.copy("test/support/gen-cjs", "gen");
    project.write(FILES[runner]);
    const run = (env: object) =>
      project.run(runner, runner === "vitest" ? ["run"] : [], {
        CI: "true",
        VERDICT: "passes",
        ...env,
      });
    const folder = join(project.folder, "__recordings__", Object.keys(FILES[runner])[0]);
    const files = () =>
      Object.fromEntries(
        readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), "utf8")]),
      );

    expect((await run({})).output).toContain(`GRPC_TESTKIT_RECORD=missing npx ${runner}`);
    expect(await run({ GRPC_TESTKIT_RECORD: "missing" })).toHaveExitCode(0);
    const recorded = files();
    expect(Object.keys(recorded).toSorted()).toEqual([
      "Plain~2.json",
      expect.stringMatching(/^_+a_b_ c_~\w{8}\.json$/),
      "plain.json",
      "row.json",
      "row~2.json",
    ]);
    for (const VERDICT of ["fails", "closes and fails", "is killed"]) {
      expect(await run({ GRPC_TESTKIT_RECORD: "all", VERDICT })).not.toHaveExitCode(0);
      expect(files()).toEqual(recorded);
    }
  },
);
