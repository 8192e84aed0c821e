/** Generated requests come by the hundred, so they and what they cause stay out of the transcript and the report. */
import { currentTest, type TestRun } from "../lifecycle/test-run.js";
import { sharedState } from "../support/shared-state.js";
import type { CallRecord } from "./call-log.js";
import type { RpcRecord } from "./rpc-record.js";

/** Its value is a key of `listeners`. A call that has it is not logged. */
export const GENERATED_HEADER = "x-grpc-testkit-generated";

export const generating = sharedState("generating", () => ({
  listeners: new Map<string, (record: RpcRecord) => void>(),
  tests: new Set<TestRun | undefined>(),
  caused: new WeakSet<CallRecord>(),
}));

/** Notes a call that has just arrived. */
export function noteIfGenerated(record: CallRecord, owner: TestRun | undefined): void {
  if (
    generating.tests.size > 0 &&
    generating.tests.has(owner?.finished === false ? owner : currentTest())
  )
    generating.caused.add(record);
}

export const isGenerated = (record: CallRecord): boolean => generating.caused.has(record);
