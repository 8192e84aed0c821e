// Runs and type-checks the code in the README and docs, each page as a small project.
import { cpSync, existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { createSystem } from "grpc-testkit";
import { afterAll, beforeAll, expect, test } from "vitest";
import { hasServer } from "../support/processes.js";
import { Project, ROOT } from "../support/project.js";

const PAGES = [
  "README.md",
  ...readdirSync(join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const read = (page: string) => readFileSync(join(ROOT, page), "utf8");
const blocksOf = (page: string, language: string) =>
  [...read(page).matchAll(new RegExp(`^\`\`\`(?:${language})\\n([^]*?)^\`\`\``, "gm"))].map(
    (block) => block[1],
  );
const filesOf = (page: string) =>
  Object.fromEntries(blocksOf(page, "ts|js").map((code) => [/^\/\/ (\S+)\n/.exec(code)![1], code]));

const APP = `
  import { memoryRepository, recordingMailer } from "./users/fakes.js";
  import { userRoutes } from "./users/service.js";
  export * from "./gen/users_pb.js";
  export * from "./greeter/greeter.js";
  export const routes = userRoutes(memoryRepository(), recordingMailer());`;

const PARTS = "gen gen-nice gen-protobuf-ts proto users greeter nest nice-grpc fastify".split(" ");
const HOME = join(ROOT, ".cache/docs");
const system = createSystem();

function stage(name: string, files: Record<string, string>) {
  const project = new Project(system, join(HOME, name));
  for (const part of PARTS) {
    cpSync(join(ROOT, "examples", part), join(project.folder, part), {
      recursive: true,
      filter: (path) => !/\.(?:test|jest)\./.test(path),
    });
  }
  project.write({
    "app.ts": APP,
    "package.json": '{ "type": "module" }',
    "vitest.config.ts": filesOf("README.md")["vitest.config.ts"],
    ...files,
  });
  return project;
}

beforeAll(() => {
  rmSync(HOME, { recursive: true, force: true });
  for (const file of ["dist", "package.json", "jest-preset.cjs"])
    cpSync(join(ROOT, file), join(HOME, "node_modules/grpc-testkit", file), { recursive: true });
});
afterAll(() => system.close());

const bin = (name: string) => join(ROOT, "node_modules/.bin", name);
const OWN_CONFIG = ["docs/suites.md", "docs/jest.md"];

test("the code of the pages passes, and type-checks", async () => {
  const hasServers = hasServer("nats-server") && hasServer("victoria-metrics");
  const pages = PAGES.filter(
    (page) => !OWN_CONFIG.includes(page) && (hasServers || !page.includes("services")),
  );
  const files = Object.assign({}, ...pages.map(filesOf));
  const project = stage("pages", files);
  const testFiles = Object.keys(files).filter((name) => name.endsWith(".test.ts")).length;
  expect((await project.succeeds(bin("vitest"), ["run"])).output).toContain(
    `Test Files  ${testFiles} passed`,
  );
  expect((await project.succeeds("node", ["--test", "plain.node.mjs"])).output).toContain("pass 1");

  const suites = stage("suites", filesOf("docs/suites.md"));
  expect((await suites.succeeds(bin("vitest"), ["run"])).output).toContain("service.ts");
  cpSync(join(ROOT, "examples/tsconfig.json"), join(HOME, "tsconfig.json"));
  await project.succeeds(bin("tsc"), ["--project", HOME]);
}, 120_000);

test("each Jest config of the docs works", async () => {
  const files = filesOf("docs/jest.md");
  const project = new Project(system, join(HOME, "jest"));
  project.write({ "package.json": "{}", ...files });
  for (const config of Object.keys(files).filter((name) => name.includes("config"))) {
    expect((await project.succeeds(bin("jest"), ["--config", config])).output).toContain(
      "2 passed",
    );
  }
});

test("the README's failure is the real one", async () => {
  const code = filesOf("README.md")["users.test.ts"].replace("Grace", "Alan");
  const { output } = await stage("failure", { "users.test.ts": code }).run(bin("vitest"), ["run"]);
  expect(output).toContain(blocksOf("README.md", "text")[0]);
  expect(output).toContain("❯ users.test.ts:10:");
});

test.for(PAGES)("the links of %s lead somewhere", (page) => {
  const targets = [...read(page).matchAll(/\]\(([^)#]+)[^)]*\)/g)].map((link) => link[1]);
  expect(targets.filter((target) => !existsSync(join(ROOT, dirname(page), target)))).toEqual([]);
});
