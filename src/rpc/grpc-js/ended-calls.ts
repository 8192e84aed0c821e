import { sharedState } from "../../lifecycle/shared-state.js";

export interface GrpcJsStatus {
  code: number;
  details: string;
  metadata: unknown;
}

/** grpc-js emits a call's status once. For calls of our clients, it is kept for later matchers. */
export const endedCalls: WeakMap<object, GrpcJsStatus> = sharedState(
  "grpc-js-statuses",
  () => new WeakMap(),
);
