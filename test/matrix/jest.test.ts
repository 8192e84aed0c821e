// Jest projects as users have them, with no Vitest installed.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { createSystem } from "grpc-testkit";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { hasServer } from "../support/processes.js";
import { asLocked, Project } from "../support/project.js";

const SOURCE = `
  import { expect as own, test } from "grpc-testkit/jest";
  import { EchoService } from "./gen/kit_pb.js";

  test.each([1, 2])("passes %i", async (id, { rpc }) => {
    const mock = await rpc.mock(EchoService);
    mock.on("say", { data: new Uint8Array([id]) }).reply((note) => note);
    own(await mock.client(EchoService).say({ data: Buffer.from([id]) })).toMatchProto({ data: Buffer.from([id]) });
    await mock.stop();
    await expect(mock.client(EchoService).say({})).toHaveGrpcCode("UNAVAILABLE");
  });
  let runs = 0;
  (${hasServer("nats-server")} ? test : test.skip)("passes with a started fixture", async ({ system, nats }) => {
    own([++runs, nats.port > 0, typeof system.run]).toEqual([1, true, "function"]);
  });
  test("fails", async ({ rpc }) => {
    await (await rpc.mock(EchoService)).client(EchoService).say({}).catch(() => {});
  });`;

const swc = { "\\.ts$": ["@swc/jest", { jsc: { target: "es5" } }] };
const babel = {
  "\\.ts$": [
    "babel-jest",
    { presets: [["@babel/preset-env", { targets: "ie 11" }], "@babel/preset-typescript"] },
  ],
};
const STACKS = {
  "babel-jest": { preset: "grpc-testkit", transform: babel },
  swc: { preset: "grpc-testkit", transform: swc },
  "ts-jest and @types/jest": { preset: "ts-jest", setupFilesAfterEnv: ["grpc-testkit/jest-setup"] },
  jsdom: { preset: "grpc-testkit", transform: swc, testEnvironment: "jsdom" },
};

describe.each(["29", "30"])("Jest %s", (major) => {
  const system = createSystem();
  let project: Project;
  beforeAll(async () => {
    project = await Project.create(system, "commonjs");
    const jest = ["jest", "@types/jest", "jest-environment-jsdom"].map(
      (name) => `${name}@${major}`,
    );
    const tools = [
      "ts-jest",
      "@swc/core",
      "@swc/jest",
      "@babel/preset-env@7",
      "@babel/preset-typescript@7",
    ];
    await project.install(
      project.pack(),
      ...jest,
      ...tools,
      ...asLocked("typescript", "@types/node"),
    );
    project.addCases();
    const compilerOptions = {
      target: "ES2016",
      module: "commonjs",
      strict: true,
      skipLibCheck: true,
      esModuleInterop: true,
    };
    project.write({
      "a.test.ts": SOURCE,
      "tsconfig.json": JSON.stringify({ compilerOptions, include: ["a.test.ts"] }),
    });
  }, 600_000);
  afterAll(() => system.close());

  const run = async (config: object, env = {}) => {
    const { tests, output } = await project.report(
      "jest",
      ["--config", JSON.stringify({ testMatch: ["**/a.test.ts"], ...config })],
      env,
    );
    expect(
      tests.filter(({ status }) => status === "failed"),
      output,
    ).toMatchObject([{ title: "fails", failure: expect.stringContaining("No stub matched") }]);
    expect(tests).toHaveLength(4);
  };

  test.for(Object.entries(STACKS))("with %s", ([, config]) => run(config));

  test("in an ESM project", async () => {
    project.write({
      "esm/package.json": '{ "type": "module" }',
      "esm/b.test.ts": SOURCE.replace("./gen", "../gen"),
    });
    const config = {
      preset: "grpc-testkit",
      transform: { "\\.ts$": "@swc/jest" },
      extensionsToTreatAsEsm: [".ts"],
      testMatch: ["**/b.test.ts"],
    };
    await run(config, { NODE_OPTIONS: "--experimental-vm-modules" });
  });

  test("only runs a test marked only, and needs neither Vitest nor grpc-js", async () => {
    project.write({
      "only.test.js":
        'const { it } = require("grpc-testkit/jest"); it.only("a", ({ rpc }) => expect(rpc).toBeDefined()); it("b", () => expect(1).toBe(2));',
    });
    const { tests } = await project.report("jest", [
      "--config",
      '{ "preset": "grpc-testkit" }',
      "only.test",
    ]);
    expect(tests.map(({ status }) => status)).toEqual(["passed", "pending"]);
    expect(
      ["vitest", "@grpc/grpc-js"].filter((name) =>
        existsSync(join(project.folder, "node_modules", name)),
      ),
    ).toEqual([]);
  });
});
