import { delimiter, resolve } from "node:path";
import { grpcTestkit } from "grpc-testkit/config";
import { defineConfig } from "vitest/config";

export default defineConfig({
  plugins: [grpcTestkit({ suites: { unit: { testTimeout: 15_000 } }, report: true })],
  // Where `npm run example` puts nats-server, victoria-metrics and etcd.
  test: {
    env: { PATH: resolve(import.meta.dirname, "../.cache/bin") + delimiter + process.env.PATH },
  },
});
