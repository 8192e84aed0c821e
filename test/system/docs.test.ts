// Runs and type-checks the code in the README and docs, each page as a small project.
import { cpSync, existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { createHttp, createSystem } from "grpc-testkit";
import { build } from "rolldown";
import { afterAll, beforeAll, expect, test } from "vitest";
import { launchOptions } from "../../examples/browser/chromium.js";
import { chromiumPath, hasServer } from "../support/processes.js";
import { Project, ROOT } from "../support/project.js";

const PAGES = [
  "README.md",
  "CONTRIBUTING.md",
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
  Object.fromEntries(
    blocksOf(page, "ts|js|proto").map((code) => [/^\/\/ (\S+)\n/.exec(code)![1], code]),
  );

const sourceFiles = () =>
  (readdirSync(join(ROOT, "src"), { recursive: true }) as string[])
    .filter((file) => file.endsWith(".ts"))
    .map((file) => `src/${file}`);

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
const OWN_CONFIG = ["docs/suites.md", "docs/jest.md", "docs/browser.md"];

test("the code of the pages passes, and type-checks", async () => {
  const hasServers = hasServer("nats-server") && hasServer("victoria-metrics");
  const pages = PAGES.filter(
    (page) => !OWN_CONFIG.includes(page) && (hasServers || !page.includes("services")),
  );
  const files = Object.assign({}, ...pages.map(filesOf));
  const project = stage("pages", {
    ...files,
    "vitest.config.ts": filesOf("README.md")["vitest.config.ts"],
    ...examplesInComments(),
  });
  const testFiles = Object.keys(files).filter((name) => name.endsWith(".test.ts")).length;
  expect((await project.succeeds(bin("vitest"), ["run"])).output).toContain(
    `Test Files  ${testFiles} passed`,
  );
  expect((await project.succeeds("node", ["--test", "plain.node.mjs"])).output).toContain("pass 1");

  const suites = stage("suites", filesOf("docs/suites.md"));
  expect((await suites.succeeds(bin("vitest"), ["run"])).output).toContain("service.ts");
  stage("browser", filesOf("docs/browser.md"));
  cpSync(join(ROOT, "examples/tsconfig.json"), join(HOME, "tsconfig.json"));
  await project.succeeds(bin("tsc"), ["--project", HOME]);
}, 300_000);

/** What an `@example` in a doc comment may use without declaring it. */
const EXAMPLE_GLOBALS = `
  import type * as kit from "grpc-testkit";
  import type * as app from "./app.js";
  declare global {
    const { rpc, http, clock, network, system }: kit.Fixtures;
    const { routes, UserService }: typeof app;
    const mock: kit.RpcMock<typeof app.UserService>;
    const users: kit.Client<typeof app.UserService>;
  }`;

/** Type-checks with the pages' code. */
function examplesInComments() {
  const examples = sourceFiles()
    .flatMap((file) => [...read(file).matchAll(/@example\n *\* ```ts\n([^]*?) *\* ```/g)])
    .map(([, code]) => code.replace(/^ *\* ?/gm, ""))
    .map((code) =>
      code.includes("import { expect")
        ? code
        : `import { expect } from "grpc-testkit/vitest";\n${code}`,
    )
    .map((code, index) => [`example-${index}.ts`, code]);
  expect(examples.length).toBeGreaterThan(20);
  return { "example-globals.ts": EXAMPLE_GLOBALS, ...Object.fromEntries(examples) };
}

test.runIf(chromiumPath())("the code of the page on browsers passes in Chromium", async () => {
  const http = createHttp();
  const site = await http.mock({ transport: "tcp", checks: { unmatched: false } });
  const { output } = await build({ input: join(ROOT, "examples/browser/page.ts"), write: false });
  const html = `<body><script type="module">${output[0].code}</script>`;
  site.on("GET /").reply(200, html, { headers: { "content-type": "text/html" } });
  const files = filesOf("docs/browser.md");
  const project = stage("browser-run", {
    ...files,
    "vitest.config.ts": files["vitest.config.ts"].replace(
      "playwright()",
      `playwright(${JSON.stringify({ launchOptions })})`,
    ),
    "playwright.config.js": `export default ${JSON.stringify({ testMatch: "*.spec.ts", use: { baseURL: site.url, launchOptions } })};`,
  });

  expect((await project.succeeds(bin("vitest"), ["run"])).output).toContain("1 passed");
  expect((await project.succeeds(bin("playwright"), ["test"])).output).toContain("1 passed");
  await http.close();
});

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

test("the failures that the pages show are the real ones", async () => {
  const start = "docs/getting-started.md";
  const changes = [
    ["README.md", 0, "users.test.ts", "Grace", "Alan"],
    [start, 0, "routes.test.ts", "NOT_FOUND", "INVALID_ARGUMENT"],
    [start, 1, "hello.test.ts", "Hello, Ada", "Hi, Ada"],
  ] as const;
  const files = { ...filesOf("README.md"), ...filesOf(start) };
  for (const [, , file, from, to] of changes) files[file] = files[file].replace(from, to);
  const { output } = await stage("failure", files).run(bin("vitest"), ["run"]);
  for (const [page, block, file, , to] of changes) {
    expect(output).toContain(blocksOf(page, "text")[block]);
    const line = files[file].split("\n").findIndex((each) => each.includes(to)) + 1;
    expect(output).toContain(`❯ ${file}:${line}:`);
  }
  // The message has the diff, so Vitest must not add its own.
  expect(output).not.toMatch(/^- Expected$|^Expected: "/m);
});

test("each common error is one that the kit has", () => {
  const source = sourceFiles().map(read).join("\n");
  const parts = [...read("docs/common-errors.md").matchAll(/^### `(.*)`$/gm)].flatMap(([, text]) =>
    text.split("…").map((part) => part.trim()),
  );
  expect(parts.length).toBeGreaterThan(15);
  expect(parts.filter((part) => !source.includes(part))).toEqual([]);
});

test.for(PAGES)("the links of %s lead somewhere", (page) => {
  const targets = [...read(page).matchAll(/\]\(([^)#]+)[^)]*\)/g)].map((link) => link[1]);
  expect(targets.filter((target) => !existsSync(join(ROOT, dirname(page), target)))).toEqual([]);
});
