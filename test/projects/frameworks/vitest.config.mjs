import { grpcTestkit } from "grpc-testkit/config";

export default {
  plugins: [grpcTestkit()],
  test: { include: ["**/*.vitest.mjs"], testTimeout: 60_000 },
};
