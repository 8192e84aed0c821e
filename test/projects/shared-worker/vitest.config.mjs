import { grpcTestkit } from "grpc-testkit/config";
import { BaseSequencer } from "vitest/node";

class ByName extends BaseSequencer {
  sort = (files) => files.toSorted((a, b) => a.moduleId.localeCompare(b.moduleId));
}

export default {
  plugins: [grpcTestkit({ report: true })],
  test: {
    include: ["*.vitest.mjs"],
    isolate: false,
    maxWorkers: 1,
    sequence: { sequencer: ByName },
  },
};
