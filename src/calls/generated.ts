/** Generated requests come by the hundred, so they and what they cause stay out of the transcript and the report. */
import { currentTest, type TestRun } from "../lifecycle/test-run.js";
import { loggedMetadata } from "../messages/metadata.js";
import { sharedState } from "../support/shared-state.js";
import type { CallRecord } from "./call-log.js";
import type { RpcRecord } from "./rpc-record.js";

/** Its value is a key of `listeners`. A call that has it is not logged. */
export const GENERATED_HEADER = "x-grpc-testkit-generated";

export const generating = sharedState("generating", () => ({
  listeners: new Map<string, { log: object | undefined; onRecord(record: RpcRecord): void }>(),
  tests: [] as (TestRun | undefined)[],
  caused: new WeakSet<CallRecord>(),
}));

/** Notes a call that has just arrived. */
export function noteIfGenerated(record: CallRecord, owner: TestRun | undefined): void {
  if (
    generating.tests.length > 0 &&
    generating.tests.includes(owner?.finished === false ? owner : currentTest())
  )
    generating.caused.add(record);
}

export const isGenerated = (record: CallRecord): boolean => generating.caused.has(record);

export async function whileGenerating<T>(work: () => Promise<T>): Promise<T> {
  const test = currentTest();
  generating.tests.push(test);
  try {
    return await work();
  } finally {
    generating.tests.splice(generating.tests.indexOf(test), 1);
  }
}

/** Set if this is a generated call itself. A handler may pass the header on to a mock. */
export function generatorOf(
  log: object,
  metadata: unknown,
): ((record: RpcRecord) => void) | undefined {
  if (generating.listeners.size === 0) return undefined;
  const listener = generating.listeners.get(loggedMetadata(metadata)[GENERATED_HEADER] ?? "");
  return listener?.log === log ? listener.onRecord : undefined;
}
