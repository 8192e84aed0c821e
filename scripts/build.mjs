// Builds dist/esm and dist/cjs. Bundled, because a setup file of many modules slows every test file.
import { execFileSync } from "node:child_process";
import { cpSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { build } from "rolldown";

const input = {
  index: "src/index.ts",
  config: "src/runners/vitest/plugin.ts",
  vitest: "src/runners/vitest/index.ts",
  "vitest-setup": "src/runners/vitest/setup.ts",
  "vitest-projects": "src/runners/vitest/projects.ts",
  jest: "src/runners/jest/index.ts",
  "jest-config": "src/runners/jest/config.ts",
  "jest-global-setup": "src/runners/jest/global-setup.ts",
  "jest-reporter": "src/runners/jest/reporter.ts",
  "jest-setup": "src/runners/jest/setup.ts",
  arbitrary: "src/explore/arbitrary.ts",
  nats: "src/services/nats.ts",
  "victoria-metrics": "src/services/victoria-metrics.ts",
  reaper: "src/system/reaper-main.ts",
};

rmSync("dist", { recursive: true, force: true });
const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
execFileSync(process.execPath, [tsc], { stdio: "inherit" });
cpSync("dist/esm", "dist/cjs", { recursive: true });
writeFileSync("dist/cjs/package.json", '{ "type": "commonjs" }\n');

for (const format of ["esm", "cjs"]) {
  await build({
    input,
    platform: "node",
    external: /^(?!src\/)[^./]/,
    transform: { target: "node20" },
    output: {
      format,
      dir: `dist/${format}`,
      exports: "named",
      chunkFileNames: "chunk-[name].js",
      // These and all that they import are what a setup file needs, so they go in one chunk.
      codeSplitting: {
        groups: [
          {
            name: "core",
            test: /adapt-matchers|support\/realm|watch-matchers|must-await|test-place|observer|file-end|transcript|libraries\/message-adapter|settings|report-keys/,
            priority: 1,
          },
          // And these are what any test with a fixture needs. The rest is loaded at its first use.
          { name: "fixtures", test: /fixtures\/fixtures/ },
        ],
      },
      comments: false,
      // Jest has no import() without a flag.
      dynamicImportInCjs: false,
      // Only the coverage run needs them, and runners read them for every stack trace.
      sourcemap: process.argv.includes("--sourcemap"),
    },
  });
}

await build({
  input: "src/report/page/page.ts",
  output: { format: "iife", file: "dist/page/page.js", comments: false },
});
cpSync("src/report/page/page.css", "dist/page/page.css");
