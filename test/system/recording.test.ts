import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "grpc-testkit/vitest";
import { describe } from "vitest";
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

const RUN_FILES = {
  vitest: (name: string) => ({
    [`${name}.test.mjs`]: `import { createRequire } from "node:module"; import { expect, test } from "grpc-testkit/vitest";
      createRequire(import.meta.url)("./recording-run.cjs")(test, expect, "${name}");`,
    "vitest.config.mjs":
      'import { grpcTestkit } from "grpc-testkit/config"; export default { plugins: [grpcTestkit({ report: true })] };',
  }),
  jest: (name: string) => ({
    [`${name}.test.cjs`]: `const { expect, test } = require("grpc-testkit/jest"); require("./recording-run.cjs")(test, expect, "${name}");`,
    "jest.config.cjs":
      'module.exports = { preset: "grpc-testkit", testMatch: ["**/*.test.cjs"], transform: {}, reporters: ["default", "grpc-testkit/jest-reporter"] };',
  }),
};

describe.each(["vitest", "jest"] as const)("under %s", (runner) => {
  function projectFor(system, CASE: string, names = ["first"]) {
    const project = Project.beside(system, `recording-${CASE}-${runner}`);
    project.copy("test/projects/recording-run.cjs", "recording-run.cjs");
    project.copy("test/support/gen-cjs", "gen");
    project.copy("test/support/proto", "gen");
    for (const name of names) project.write(RUN_FILES[runner](name));
    const run = (env = {}, ...args: string[]) =>
      project.run(runner, runner === "vitest" ? ["run", ...args] : args, {
        CI: "false",
        CASE,
        ...env,
      });
    return { run, folder: project.folder };
  }

  test("the options of a replay work", async ({ system }) => {
    expect(await projectFor(system, "options").run()).toHaveExitCode(0);
  });

  test("tests of one name keep their own files in a shuffled run", async ({ system }) => {
    const { run } = projectFor(system, "twins");
    expect(await run()).toHaveExitCode(0);
    const shuffled =
      runner === "jest" ? ["--randomize", "--seed=1"] : ["--sequence.shuffle", "--sequence.seed=1"];
    expect(await run({ CI: "true" }, ...shuffled)).toHaveExitCode(0);
  });

  test("two tests cannot record different calls to one file", async ({ system }) => {
    const { run } = projectFor(system, "shared", ["first", "second"]);
    const { output } = await run({ GRPC_TESTKIT_RECORD: "all" });
    expect(output).toContain("two tests record different calls to it in this run");
    for (const name of ["first", "second"])
      expect(output).toContain(`"records ${name}" in ${name}.test.`);
  });

  test("a whole run lists the recordings that no test used, and deletes none", async ({
    system,
  }) => {
    const { run, folder } = projectFor(system, "unused", ["first", "other"]);
    const listed = async (env = {}, ...args: string[]) => {
      const result = await run(env, ...args);
      expect(result).toHaveExitCode(0);
      return /no test used.*((?:\n {2}.*)+)/.exec(result.output)?.[1].trim().split(/\s+/);
    };
    expect(await listed({ SECOND: "first" })).toBeUndefined();
    expect(await listed({ SECOND: "skipped" })).toBeUndefined();
    expect(await listed({}, "first")).toBeUndefined();
    const unused = await listed();
    expect(unused).toEqual(
      ["first", "other"].map((name) =>
        expect.stringMatching(`^__recordings__/${name}.test..js/second.json$`),
      ),
    );
    expect(existsSync(join(folder, unused![0]))).toBe(true);
  });

  test("a redacted field is masked in the transcript and in the report", async ({ system }) => {
    const { run, folder } = projectFor(system, "masked");
    const { output } = await run();
    expect(output).toContain("→ { text: *** }");
    const page = readFileSync(join(folder, "grpc-report/index.html"), "utf8");
    expect(page).toContain("text: ***");
    expect(output + page).not.toContain("078-05-1120");
  });

  test.runIf(runner === "jest")("--ci does not record", async ({ system }) => {
    const { output } = await projectFor(system, "twins").run({}, "--ci");
    expect(output).toContain('the mode is "none", which is the default in CI');
  });
});
