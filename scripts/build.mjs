// Builds dist/esm, dist/cjs and dist/browser. Bundled, because a setup file of many modules slows every test file.
// `--no-types` only bundles. `--watch` bundles after each edit, and runs Vitest in watch mode.
import { execFileSync, spawn } from "node:child_process";
import { cpSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, relative } from "node:path";
import { build, watch } from "rolldown";
import { browserBundle } from "./browser-bundle.mjs";
import { markOutdated, unlessUpToDate } from "./up-to-date.mjs";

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
  "jest-other-fixtures": "src/runners/jest/other-fixtures.ts",
  "message-code": "src/runners/message-code.ts",
  playwright: "src/runners/playwright/index.ts",
  arbitrary: "src/explore/arbitrary.ts",
  nats: "src/services/nats.ts",
  "victoria-metrics": "src/services/victoria-metrics.ts",
  reaper: "src/system/reaper-main.ts",
};

const bundles = ["esm", "cjs"].map((format) => ({
  input,
  platform: "node",
  external: /^(?!src\/)[^./]/,
  transform: {
    target: "node20",
    define:
      format === "cjs" ? { "import.meta.env": "undefined", "import.meta.jest": "undefined" } : {},
  },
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
          test: /adapt-matchers|support\/realm|watch-matchers|must-await|test-place|file-end|lifecycle\/(?:settings|test-time|runner-info)|report-keys|adopt-fixture/,
          priority: 1,
        },
        // And these are what any test with a fixture needs. The rest is loaded at its first use.
        { name: "fixtures", test: /fixtures\/fixtures|message-code/ },
      ],
    },
    comments: false,
    // Jest has no import() without a flag.
    dynamicImportInCjs: false,
    // Only the coverage run needs them, and runners read them for every stack trace.
    sourcemap: process.argv.includes("--sourcemap"),
  },
}));
bundles.push(browserBundle, {
  input: "src/report/page/page.ts",
  output: { format: "iife", file: "dist/page/page.js", comments: false },
});

function copyStaticFiles() {
  for (const folder of ["dist/cjs", "dist/page", ".cache"]) mkdirSync(folder, { recursive: true });
  writeFileSync("dist/cjs/package.json", '{ "type": "commonjs" }\n');
  cpSync("src/report/page/page.css", "dist/page/page.css");
}

async function bundleAll() {
  copyStaticFiles();
  const [esm] = await build(bundles);
  // A test checks which of the source's modules a simple test file loads.
  const modules = esm.output.map(({ fileName, moduleIds = [] }) => [
    fileName,
    moduleIds.map((id) => relative(".", id)),
  ]);
  writeFileSync(".cache/chunks.json", JSON.stringify(Object.fromEntries(modules)));
}

async function buildAll() {
  rmSync("dist", { recursive: true, force: true });
  const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
  execFileSync(process.execPath, [tsc], { stdio: "inherit" });
  cpSync("dist/esm", "dist/cjs", { recursive: true });
  await bundleAll();
}

if (process.argv.includes("--watch")) {
  markOutdated("build");
  await bundleAll();
  const watcher = watch(bundles).on("event", ({ error }) => error && console.error(error.message));
  const vitest = join(
    dirname(createRequire(import.meta.url).resolve("vitest/package.json")),
    "vitest.mjs",
  );
  const filters = process.argv.slice(process.argv.indexOf("--watch") + 1);
  spawn(process.execPath, [vitest, "--watch", ...filters], { stdio: "inherit" }).on("exit", () =>
    watcher.close(),
  );
} else if (process.argv.includes("--no-types")) {
  markOutdated("build");
  await bundleAll();
} else {
  const inputs = ["src", "scripts/build.mjs", "scripts/browser-bundle.mjs", "tsconfig.json"];
  await unlessUpToDate("build", { inputs, outputs: ["dist/esm/index.d.ts"] }, buildAll);
}
