// Both ends of every range in package.json.
import { readFileSync, symlinkSync } from "node:fs";
import { delimiter, join } from "node:path";
import { expect, test } from "grpc-testkit/vitest";
import { chromiumPath } from "../support/processes.js";
import {
  asLocked,
  expectPageTable,
  expectPlaywrightTable,
  expectTable,
  Project,
  ROOT,
} from "../support/project.js";

const { dependencies, peerDependencies, engines } = JSON.parse(
  readFileSync(join(ROOT, "package.json"), "utf8"),
);
// A last "|| *" only keeps another version from blocking an install.
const ranges = Object.entries<string>({ ...dependencies, ...peerDependencies }).map(
  ([name, range]) => [name, range.replace(" || *", "")] as const,
);
const lowest = (range: string) => /\d+(\.\d+)+/.exec(range)![0];

/** Installs conda-forge's build of Node, and gives a folder that holds only its `node`. */
async function nodeFolder(system, version: string) {
  const folder = await system.tempDir();
  const prefix = join(folder, "conda");
  const from = ["--override-channels", "--channel", "conda-forge"];
  const args = ["create", "--yes", "--prefix", prefix, ...from, `nodejs=${version}`];
  expect(await system.run("micromamba", args, { timeoutMs: 300_000 })).toHaveExitCode(0);
  // Its npm stays off PATH, so that every version of Node installs with the same npm.
  symlinkSync(join(prefix, "bin/node"), join(folder, "node"));
  return folder;
}

test.for([
  {
    // conda-forge does not build every patch release.
    node: lowest(engines.node).replace(/\.\d+$/, ""),
    end: "lowest",
    tools: ["jest@29.7.0", "typescript@5.6"],
    pick: lowest,
  },
  {
    node: "24",
    end: "highest",
    tools: ["jest@30", "typescript@latest"],
    pick: (range: string) => range.split("||").at(-1)!.trim(),
  },
])(
  "on Node $node, with the $end of every range",
  async ({ node, tools, pick }, { system, annotate }) => {
    const project = await Project.create(system);
    project.useNode(await nodeFolder(system, node));
    const packages = ranges.map(([name, range]) => `${name}@${pick(range)}`);
    await project.install(
      "--save-exact",
      project.pack(),
      ...packages,
      ...tools,
      "@grpc/proto-loader",
      `@types/node@${node.slice(0, 2)}`,
    );
    project.addCases();
    await annotate(ranges.map(([name]) => `${name} ${project.versionOf(name)}`).join(", "));

    expect((await project.succeeds("node", ["--version"])).stdout).toContain(`v${node}`);
    expectTable(project, await project.report("vitest"));
    expectTable(project, await project.report("jest"));
    await expectPlaywrightTable(project);
    await project.succeeds("node", ["--test", "node-test.mjs", "clock.node.mjs"]);
    await project.succeeds("tsc");
  },
);

test("in-memory servers work beside nock 15, whichever patches first", async ({ system }) => {
  const project = await Project.create(system);
  project.useNode(await nodeFolder(system, "22"));
  await project.install(project.pack(), "nock@15");
  project.copy("test/projects/nock.mjs", "nock.mjs");
  for (const first of ["nock", "kit"]) await project.succeeds("node", ["nock.mjs", first]);
});

test.runIf(chromiumPath())("browser mode works with Vitest 5 on Node 22", async ({ system }) => {
  const project = await Project.create(system);
  project.useNode(await nodeFolder(system, "22"));
  const locked = asLocked(
    "playwright",
    "@connectrpc/connect-web",
    "@connectrpc/connect",
    "@bufbuild/protobuf",
    "@grpc/grpc-js",
    "@grpc/proto-loader",
  );
  await project.install(project.pack(), "vitest@5", "@vitest/browser-playwright@5", ...locked);
  await expectPageTable(project);
});

test("generated requests work with fast-check 5 on Node 22", async ({ system }) => {
  const project = await Project.create(system);
  project.useNode(await nodeFolder(system, "22"));
  await project.install(project.pack(), "fast-check@5", ...asLocked("vitest", "jest"));
  for (const file of ["generated.cjs", "generated.proto"])
    project.copy(`test/projects/${file}`, file);
  for (const file of ["jest.config.cjs", "vitest.config.mjs"])
    project.copy(`test/projects/cases/${file}`, file);
  project.write({
    "a.jest.cjs": `const { expect, test } = require("grpc-testkit/jest");
      require("./generated.cjs")(test, expect);`,
    "a.vitest.mjs": `import { expect, test } from "grpc-testkit/vitest";
      import add from "./generated.cjs";
      add(test, expect);`,
  });
  for (const runner of ["vitest", "jest"] as const) {
    const { tests } = await project.report(runner);
    expect(tests.map(({ status, failure }) => failure || status)).toEqual(["passed", "passed"]);
  }
});

test.for(["22", "24"])(
  "the network and the transports pass their tests on Node %s",
  async (node, { system }) => {
    const PATH = (await nodeFolder(system, node)) + delimiter + process.env.PATH;
    const { stdout } = await system.run("node", ["--version"], { env: { PATH } });
    expect(stdout).toContain(`v${node}.`);
    const args = [
      "node_modules/vitest/vitest.mjs",
      "run",
      "test/unit",
      "test/integration",
      "differential",
      "like-tcp",
      "system/calls",
      "system/launch",
    ];
    expect(await system.run("node", args, { cwd: ROOT, env: { PATH } })).toHaveExitCode(0);
  },
);
