import { grpcTestkit } from "grpc-testkit/config";

export default { plugins: [grpcTestkit()], test: { testTimeout: 60_000 } };
