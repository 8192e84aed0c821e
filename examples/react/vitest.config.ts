// From examples/: npx vitest run --config react/vitest.config.ts
import { playwright } from "@vitest/browser-playwright";
import { grpcTestkit } from "grpc-testkit/config";
import { defineConfig } from "vitest/config";
import { launchOptions } from "../browser/chromium.js";

export default defineConfig({
  plugins: [grpcTestkit()],
  optimizeDeps: { include: ["react/jsx-dev-runtime"] },
  test: {
    include: ["react/{jsdom.test.ts,user-list.test.tsx}"],
    projects: [
      { extends: true, test: { name: "jsdom" } },
      {
        extends: true,
        test: {
          name: "browser",
          browser: {
            enabled: true,
            headless: true,
            provider: playwright({ launchOptions }),
            instances: [{ browser: "chromium" }],
          },
        },
      },
    ],
  },
});
