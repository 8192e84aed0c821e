// The packed package, installed into a new project, under real runs of both runners.
import { readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { createSystem } from "grpc-testkit";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { asLocked, expectPlaywrightTable, expectTable, Project } from "../support/project.js";

const LOADS_ON_DEMAND = `test("a", () => {
  expect(globalThis[Symbol.for("grpc-testkit.message-code")]).toEqual({});
  expect({ id: 1 }).toMatchProto({ id: 1 });
  expect(() => expect({ id: 1 }).toMatchProto({ id: 2 })).toThrow("- id: 2");
});`;

const system = createSystem();
let project: Project;

beforeAll(async () => {
  project = await Project.create(system);
  const packages = [
    "vitest",
    "jest",
    "@jest/globals",
    "@playwright/test",
    "typescript",
    "@types/node",
    "@grpc/grpc-js",
    "@grpc/proto-loader",
    "@connectrpc/connect",
    "@bufbuild/protobuf",
  ];
  await project.install(project.pack(), ...asLocked(...packages));
  project.addCases();
}, 300_000);
afterAll(() => system.close());

test.for([
  ["vitest", []],
  ["vitest", ["--pool=threads", "--no-isolate", "--no-file-parallelism", "--reporter=verbose"]],
  ["jest", ["--maxWorkers=2", "--workerIdleMemoryLimit=2GB"]],
  ["jest", ["--detectOpenHandles"]],
] as const)("the shared table holds under %s %j", async ([runner, args]) => {
  expectTable(project, await project.report(runner, [...args]));
});

test("the shared table holds under Playwright Test", () => expectPlaywrightTable(project));

test("the kit works under node:test", async () => {
  expect(
    (
      await project.succeeds("node", [
        "--test",
        "--test-reporter=tap",
        "node-test.mjs",
        "clock.node.mjs",
      ])
    ).output,
  ).toMatch(/pass \d\d\n# fail 0\n# cancelled 0/);
});

test("tsc accepts the fixtures and matchers, and infers each kind of service", async () => {
  expect(await project.run("tsc")).toHaveExitCode(0);
});

test("nothing heavy loads until a test uses it", async () => {
  const script = `import "grpc-testkit"; import { createRequire } from "node:module";
    console.log(JSON.stringify([Object.keys(createRequire(import.meta.url).cache), process.moduleLoadList.filter((m) => /^NativeModule (http2|tls)$/.test(m))]))`;
  project.write({ "light.mjs": script });
  expect(JSON.parse((await project.succeeds("node", ["light.mjs"])).stdout)).toEqual([[], []]);
});

test("a test with only grpc-js loads no other library, and no HTTP or process code", async () => {
  project.write({
    "hooks.mjs":
      "import { writeSync } from 'node:fs'; export const load = (url, context, next) => (writeSync(1, url + '\\n'), next(url, context));",
    "grpc-only.mjs": `
      import { createRequire, register } from "node:module";
      import { promisify } from "node:util";
      register("./hooks.mjs", import.meta.url);
      const { createRpc, matchers } = await import("grpc-testkit");
      const require = createRequire(import.meta.url);
      const grpc = require("@grpc/grpc-js");
      const Echo = grpc.loadPackageDefinition(require("@grpc/proto-loader").loadSync("gen/kit.proto")).kit.v1.EchoService;
      const server = new grpc.Server();
      server.addService(Echo.service, { say: (call, done) => done(null, call.request) });
      const rpc = createRpc();
      const client = (await rpc.serve(server)).grpcClient(Echo);
      console.log(matchers.toMatchProto.call({}, await promisify(client.say.bind(client))({ id: 1 }), { id: 1 }).pass);
      await rpc.close();
      console.log(Object.keys(require.cache).join("\\n"));`,
  });
  const loaded = (await project.succeeds("node", ["grpc-only.mjs"])).stdout.split("\n");
  expect(loaded).toContain("true");
  expect(loaded.filter((name) => /@connectrpc|@bufbuild|sinonjs/.test(name))).toEqual([]);
  const ours = loaded
    .filter((name) => name.includes("grpc-testkit/dist"))
    .map((url) => readFileSync(new URL(url), "utf8"));
  expect(ours.length).toBeGreaterThan(1);
  expect(ours.join("")).not.toMatch(/child_process|function mockHttp/);
});

test("a project that imports protobuf-es gets no second copy of it", async () => {
  project.write({
    "one-copy.mjs": `
      import { createRequire } from "node:module";
      import { createRpc } from "grpc-testkit";
      import { EchoService } from "./gen-esm/kit_pb.js";
      const rpc = createRpc();
      const mock = await rpc.mock(EchoService, { transport: "direct" });
      mock.on("say").reply({ id: 1 });
      const server = await rpc.serve((router) => router.rpc(EchoService.method.say, (note) => mock.client(EchoService).say(note)));
      const { id } = await server.client(EchoService).say({});
      await rpc.close();
      console.log(JSON.stringify([id, Object.keys(createRequire(import.meta.url).cache)]));`,
  });
  expect(JSON.parse((await project.succeeds("node", ["one-copy.mjs"])).stdout)).toEqual([1, []]);
});

test("a file that never uses the kit loads no matcher until it calls one", async () => {
  project.write({
    "unused/vitest.config.js": `import { grpcTestkit } from "grpc-testkit/config"; export default { plugins: [grpcTestkit()] };`,
    "unused/jest.config.json":
      '{ "preset": "grpc-testkit", "transform": {}, "testMatch": ["**/*.cjs"] }',
    "unused/a.test.js": `import { expect, test } from "vitest"; ${LOADS_ON_DEMAND}`,
    "unused/a.cjs": LOADS_ON_DEMAND,
  });
  await project.succeeds("vitest", ["run", "--root=unused"]);
  await project.succeeds("jest", ["--config=unused/jest.config.json"]);
});

describe("suites", () => {
  const FILES = {
    "src/a.test.js": "unit",
    "src/system/a.test.js": "unit",
    "test/unit/system/a.test.js": "unit",
    "src/integration/a.test.js": "integration",
    "test/a.integration.test.js": "integration",
    "test/system/a.test.js": "system",
    "lib/tests/system/integration/a.test.js": "system",
    "src/integration/a.system.test.js": "system",
  };
  const body = (runner: string, timeout: string) => `
    test("probe", async ({ rpc${runner === "vitest" ? ", task" : ""} }) => {
      const mock = await rpc.mock(EchoService);
      const facts = [mock.address.startsWith("127.0.0.1:") ? "tcp" : "memory", ${timeout}, globalThis.fromSetup];
      await expect(mock.client(EchoService).say({})).toHaveGrpcCode("UNIMPLEMENTED");
      throw new Error("<" + facts.join(" ") + ">");
    });`;
  const factsOf = (report: Awaited<ReturnType<Project["report"]>>, root: string) =>
    report.tests
      .map(
        ({ file, failure }) =>
          `${relative(join(project.folder, root), file)} ${/<(.*)>/.exec(failure)?.[1]}${failure.includes("No stub") ? " checked" : ""}`,
      )
      .toSorted();
  const each = (text: string, root: string) =>
    Object.fromEntries(Object.keys(FILES).map((file) => [`${root}/${file}`, text]));
  const expected = (facts: Record<string, string>, only = /./) =>
    Object.entries(FILES)
      .filter(([file]) => only.test(file))
      .map(([file, suite]) => `${file} ${facts[suite]}`)
      .toSorted();

  test("put each file in one Vitest project, which inherits the root config", async () => {
    const config = (more: string) => `import { grpcTestkit } from "grpc-testkit/config";
      export default { plugins: [grpcTestkit({ suites: { unit: { testTimeout: 4000 } }, checks: { unmatched: false } })],
        resolve: { alias: { "#gen": ${JSON.stringify(join(project.folder, "gen/kit_pb.js"))} } }, test: { setupFiles: ["setup.js"], ${more} } };`;
    const text = `import { expect, test } from "grpc-testkit/vitest"; import { EchoService } from "#gen";${body("vitest", "task.timeout")}`;
    project.write({
      ...each(text, "v"),
      "v/setup.js": "globalThis.fromSetup = (globalThis.fromSetup ?? 0) + 1",
      "v/vitest.config.js": config(""),
    });
    const run = async (args: string[] = [], env = {}) =>
      factsOf(await project.report("vitest", ["--root=v", ...args], env), "v");
    const facts = { unit: "memory 4000 1", integration: "memory 15000 1", system: "tcp 60000 1" };
    expect(await run()).toEqual(expected(facts));
    expect(await run(["--project=integration"], { GRPC_TESTKIT_TRANSPORT: "tcp" })).toEqual(
      expected({ integration: "tcp 15000 1" }).filter((line) => !line.endsWith("undefined")),
    );
    project.write({ "v/vitest.config.js": config('include: ["{lib,test}/**/*.test.js"]') });
    expect(await run()).toEqual(expected(facts, /^(lib|test)/));
  });

  test("put each file in one Jest project, wherever the project lies", async () => {
    const text = `const { expect, test } = require("grpc-testkit/jest"); const { EchoService } = require(${JSON.stringify(join(project.folder, "gen/kit_pb.js"))});
      ${body("jest", 'globalThis[Symbol.for("TEST_TIMEOUT_SYMBOL")]')}`;
    project.write({
      ...each(text, "integration/j"),
      "integration/j/package.json": "{}",
      "integration/j/setup.js": "globalThis.fromSetup = 1",
      "integration/j/jest.config.js": `module.exports = { projects: require("grpc-testkit/jest-config").suites({
        shared: { transform: {}, setupFilesAfterEnv: ["./setup.js"] }, unit: { testTimeout: 4000, checks: { unmatched: false } } }) };`,
    });
    const report = await project.report("jest", ["--config=integration/j/jest.config.js"]);
    expect(factsOf(report, "integration/j")).toEqual(
      expected({
        unit: "memory 4000 1",
        integration: "memory 15000 1 checked",
        system: "tcp 60000 1 checked",
      }),
    );
  });
});

test("without the plugin, the fixtures still run their checks, and annotate a failure", async () => {
  project.write({
    "bare/vitest.config.js": `export default { test: { reporters: ["default", { onTestCaseAnnotate: (_, note) => console.log("annotation", note.type) }] } };`,
    "bare/a.test.js": `import { expect, test } from "grpc-testkit/vitest"; import { EchoService } from "../gen/kit_pb.js";
      test("a", async ({ rpc }) => expect((await rpc.mock(EchoService)).client(EchoService).say({})).toHaveGrpcCode(12));`,
  });
  const result = await project.run("vitest", ["run", "--root=bare"]);
  expect(result).toHaveExitCode(1);
  expect(result.output).toMatch(/annotation grpc-testkit[^]*No stub matched/);
});

test("what was never closed still fails its file", async () => {
  project.write({
    "forgot/vitest.config.js": `import { grpcTestkit } from "grpc-testkit/config"; export default { plugins: [grpcTestkit()] };`,
    "forgot/a.test.js": `import { createRpc } from "grpc-testkit"; import { expect, test } from "vitest"; import { EchoService } from "../gen/kit_pb.js";
      test("a", async () => expect((await createRpc().mock(EchoService)).client(EchoService).say({})).toHaveGrpcCode(12));`,
  });
  const result = await project.run("vitest", ["run", "--root=forgot"]);
  expect(result).toHaveExitCode(1);
  expect(result.output).toContain("No stub matched");
});
