import { delimiter, resolve } from "node:path";
import { grpcTestkit } from "grpc-testkit/config";
import { defineConfig } from "vitest/config";

// The tests use the built package by its own name, as users do.
export default defineConfig({
  plugins: [
    grpcTestkit({
      suites: {
        unit: { testTimeout: 30_000 },
        integration: { testTimeout: 60_000 },
        system: { testTimeout: 180_000 },
      },
    }),
  ],
  test: {
    include: ["test/{unit,integration,system}/**/*.test.ts"],
    env: { PATH: resolve(".cache/bin") + delimiter + process.env.PATH },
    maxWorkers: "100%",
    // Node loads the build itself, as it does an installed package. Coverage needs Vitest to load it.
    server: { deps: { external: process.argv.includes("--coverage") ? [] : [/\/dist\/esm\//] } },
    forceRerunTriggers: ["**/dist/esm/*.js", "**/vitest.config.ts"],
    coverage: { include: ["dist/esm/*.js", "src/**"], reporter: ["text-summary", "html"] },
  },
});
