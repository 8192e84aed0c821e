// Loading is most of what the kit costs a test file, so no feature may add to it unseen.
import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, test } from "grpc-testkit/vitest";
import { Project, ROOT } from "../support/project.js";

const HEAD =
  'import { add, Counter, counterServer, grpc, writeScriptsTo } from "./loaded-modules.mjs";';

test("a test with only serve and grpcClient loads the modules that it did", async ({ system }) => {
  const project = Project.beside(system, "loaded-modules");
  project.copy("test/projects/loaded-modules.mjs", "loaded-modules.mjs");
  project.copy("test/projects/record-scripts.cjs", "record-scripts.cjs");
  project.env.NODE_OPTIONS = "--require ./record-scripts.cjs";
  project.copy("test/projects/launch/counter.proto", "counter.proto");
  project.copy("test/projects/cases/vitest.config.mjs", "kit.config.mjs");
  project.write({
    "plain.config.mjs": 'export default { test: { include: ["plain.mjs"] } };',
    "plain.mjs": `${HEAD} import { test } from "vitest";
      writeScriptsTo("plain.json");
      test("by hand", async () => {
        const server = counterServer();
        const port = await new Promise((resolve) => server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), (_, port) => resolve(port)));
        await add(new Counter("127.0.0.1:" + port, grpc.credentials.createInsecure()));
        server.forceShutdown();
      });`,
    "kit.vitest.mjs": `${HEAD} import { expect, test } from "grpc-testkit/vitest";
      writeScriptsTo("kit.json");
      test("with the kit", async ({ rpc }) => {
        expect(await add((await rpc.serve(counterServer())).grpcClient(Counter))).toMatchProto({ total: 1 });
      });`,
  });
  const scriptsOf = async (name: string): Promise<string[]> => {
    await project.succeeds("vitest", ["run", `--config=${name}.config.mjs`]);
    return JSON.parse(readFileSync(join(project.folder, `${name}.json`), "utf8"));
  };
  const chunks = JSON.parse(readFileSync(join(ROOT, ".cache/chunks.json"), "utf8"));
  const byHand = new Set(await scriptsOf("plain"));
  const modules = (await scriptsOf("kit"))
    .filter((url) => !byHand.has(url))
    .flatMap((url) => {
      const chunk = /node_modules\/grpc-testkit\/dist\/.*\.js/.exec(url)?.[0];
      // Node's own inner modules differ between its versions.
      if (!chunk)
        return /^node:\w+$|(?<=node_modules\/)(?!.*node_modules)(?:@[^/]+\/)?[^/]+/.exec(url) ?? [];
      return [basename(chunk), ...chunks[basename(chunk)].filter((id) => id.startsWith("src/"))];
    });
  // If a new module is meant to load in every test file, record that with `vitest --update`.
  await expect(`${[...new Set(modules)].toSorted().join("\n")}\n`).toMatchFileSnapshot(
    "../support/loaded-modules.txt",
  );
});
