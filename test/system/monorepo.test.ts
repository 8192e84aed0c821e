import { relative } from "node:path";
import { expect, test } from "grpc-testkit/vitest";
import { launchOptions } from "../../examples/browser/chromium.js";
import { chromiumPath } from "../support/processes.js";
import { Project } from "../support/project.js";

// Vitest's own `test` and `expect`, so that only the plugin can have brought the matchers.
const PROBE = `import { expect, test } from "vitest"; import { createHttp } from "grpc-testkit";
  test("probe", async ({ task }) => {
    const http = createHttp();
    const api = await http.mock();
    expect(api).not.toHaveReceivedCall("GET /");
    await http.close();
    throw new Error("<" + (api.address.startsWith("127.0.0.1:") ? "tcp" : "memory") + " " + task.timeout + ">");
  });`;
const config = (plugin: string, options = "{}") =>
  `import { grpcTestkit } from "grpc-testkit/config"; export default { plugins: [${plugin}], test: ${options} };`;

async function factsOf(project: Project, args: string[] = []) {
  const { tests } = await project.report("vitest", args);
  return tests
    .map(
      ({ file, failure }) =>
        `${relative(project.folder, file)} ${/<(.*)>/.exec(failure)?.[1] ?? failure}`,
    )
    .toSorted();
}

test("a root plugin reaches projects in every form", async ({ system }) => {
  const project = Project.beside(system, "forms");
  const inline = (name: string, more = "") =>
    `{ ${more} test: { name: "${name}", include: ["${name}/*.test.js"] } }`;
  const projects = `["packages/*", "other/vitest.unit.config.js", ${inline("bare")}, ${inline("extending", "extends: true,")}, async () => (${inline("made")})]`;
  const folders = [
    "bare",
    "extending",
    "made",
    "other",
    "packages/configured",
    "packages/own",
    "packages/plain",
  ];
  project.write({
    ...Object.fromEntries(folders.map((folder) => [`${folder}/a.test.js`, PROBE])),
    "vitest.config.js": config('grpcTestkit({ transport: "tcp" })', `{ projects: ${projects} }`),
    "other/vitest.unit.config.js": "export default {};",
    "packages/configured/vitest.config.js": config("grpcTestkit()"),
    "packages/own/vitest.config.js": config('grpcTestkit({ transport: "memory" })'),
  });
  expect(await factsOf(project)).toEqual(
    folders.map(
      (folder) => `${folder}/a.test.js ${folder.endsWith("own") ? "memory" : "tcp"} 5000`,
    ),
  );
});

test("a package's own suites hold when they are run from the root", async ({ system }) => {
  const project = Project.beside(system, "nested");
  const files = ["a.integration.test.js", "a.test.js", "test/system/a.test.js"].map(
    (file) => `packages/api/${file}`,
  );
  project.write({
    ...Object.fromEntries(files.map((file) => [file, PROBE])),
    "vitest.config.js": 'export default { test: { projects: ["packages/*"] } };',
    "packages/api/vitest.config.js": config("grpcTestkit({ suites: true })"),
  });
  const facts = ["memory 15000", "memory 5000", "tcp 60000"].map(
    (fact, index) => `${files[index]} ${fact}`,
  );
  expect(await factsOf(project)).toEqual(facts);
  expect(await factsOf(project, ["--project=api"])).toEqual(facts);
});

test.runIf(chromiumPath())(
  "a browser-mode project gets the matchers, whether or not it extends the root",
  async ({ system }) => {
    const project = Project.beside(system, "browser");
    const browser = `{ enabled: true, headless: true, provider: playwright(${JSON.stringify({ launchOptions })}), instances: [{ browser: "chromium" }] }`;
    const projects = `[{ extends: true, test: { name: "page", include: ["page.test.js"], browser: ${browser} } }, { test: { name: "own", include: ["page.test.js"], browser: ${browser} } }, { extends: true, test: { name: "node", include: ["a.test.js"] } }]`;
    project.write({
      "vitest.config.js": `import { playwright } from "@vitest/browser-playwright"; ${config("grpcTestkit()", `{ projects: ${projects} }`)}`,
      "a.test.js": PROBE,
      "page.test.js":
        'import { expect, test } from "vitest"; test("page", () => { expect({}).toMatchProto({}); throw new Error(`<${typeof document}>`); });',
    });
    expect(await factsOf(project)).toEqual([
      "a.test.js memory 5000",
      "page.test.js object",
      "page.test.js object",
    ]);
  },
);
