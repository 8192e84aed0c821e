import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { interleave, timeEach } from "./measure.mjs";

/** The wall time of 20 trivial test files, with the installed plugin and without. */
export function startUp() {
  const cwd = resolve(".cache/bench");
  rmSync(cwd, { recursive: true, force: true });
  mkdirSync(cwd, { recursive: true });
  for (const file of ["dist", "package.json"])
    cpSync(file, join(cwd, "node_modules/grpc-testkit", file), { recursive: true });
  const write = (name, text) => writeFileSync(join(cwd, name), text);
  write("package.json", '{ "type": "module" }');
  write(
    "with.config.js",
    'import { grpcTestkit } from "grpc-testkit/config"; export default { plugins: [grpcTestkit()] };',
  );
  write("without.config.js", "export default {};");
  for (let file = 0; file < 20; file++) {
    write(
      `${file}.test.js`,
      'import { expect, test } from "vitest"; test("adds", () => expect(1 + 1).toBe(2));',
    );
  }
  const vitest = resolve("node_modules/vitest/vitest.mjs");
  const run = (config) => () =>
    timeEach(1, () => execFileSync(process.execPath, [vitest, "run", "--config", config], { cwd }));
  return interleave(run("with.config.js"), run("without.config.js"), 7);
}
