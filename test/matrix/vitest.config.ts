import { delimiter, resolve } from "node:path";
import { grpcTestkit } from "grpc-testkit/config";
import { defineConfig } from "vitest/config";

export default defineConfig({
  plugins: [grpcTestkit()],
  test: {
    include: ["test/matrix/*.test.ts"],
    env: { PATH: resolve(".cache/bin") + delimiter + process.env.PATH },
    testTimeout: 900_000,
  },
});
