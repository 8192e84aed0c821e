import { playwright } from "@vitest/browser-playwright";
import { grpcTestkit } from "grpc-testkit/config";

/** Makes the shared table an ES module, and leaves each of its lines where it is. */
const tableAsModule = {
  name: "table-as-module",
  enforce: "pre",
  transform(code, id) {
    if (!/\/cases\.cjs(?:\?|$)/.test(id)) return null;
    const imports = 'import { require, __dirname } from "./table-modules.mjs";';
    return imports + code.replace("module.exports =", "export default");
  },
};

export default {
  plugins: [grpcTestkit({ report: true }), tableAsModule],
  test: {
    include: ["*.page.{mjs,ts}"],
    globalSetup: "./real-server.mjs",
    browser: {
      enabled: true,
      headless: true,
      screenshotFailures: false,
      provider: playwright({ launchOptions: JSON.parse(process.env.LAUNCH_OPTIONS) }),
      instances: [{ browser: "chromium" }],
    },
  },
};
