import { grpcTestkit } from "grpc-testkit/config";

export default { plugins: [grpcTestkit()], test: { include: ["*.vitest.mjs"] } };
