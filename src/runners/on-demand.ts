/** Stands for `message-code.ts` until a test needs it. Each entry point that has fixtures imports that file. */
import type { TestRun } from "../lifecycle/test-run.js";
import type { Matcher, matchers } from "../matchers/index.js";
import { requireHere } from "../platform/index.js";
import { sharedState } from "../support/shared-state.js";
import type { MessageCode } from "./message-code.js";

export const messageCodeSlot: { loaded?: MessageCode } = sharedState("message-code", () => ({}));

/** Loads an entry of the CommonJS build at once, which `import()` cannot do. */
export const requireBuilt = (name: string): unknown => requireHere(`../cjs/${name}.js`);

const messageCode = (): MessageCode =>
  (messageCodeSlot.loaded ??= (
    requireBuilt("message-code") as typeof import("./message-code.js")
  ).MESSAGE_CODE);

type MatcherName = keyof typeof matchers;

const matcher = (name: MatcherName): Matcher =>
  function (this: unknown, ...args) {
    return messageCode().matchers[name].apply(this, args);
  };

export const matchersOnDemand: Record<MatcherName, Matcher> = {
  toEqualProto: matcher("toEqualProto"),
  toHandleAnyRequest: matcher("toHandleAnyRequest"),
  toHaveExitCode: matcher("toHaveExitCode"),
  toHaveGrpcCode: matcher("toHaveGrpcCode"),
  toHaveGrpcDetail: matcher("toHaveGrpcDetail"),
  toHaveGrpcMetadata: matcher("toHaveGrpcMetadata"),
  toHaveMetricLabel: matcher("toHaveMetricLabel"),
  toHaveReceivedCall: matcher("toHaveReceivedCall"),
  toMatchProto: matcher("toMatchProto"),
  toMatchRecording: matcher("toMatchRecording"),
  toReceiveStream: matcher("toReceiveStream"),
};

export const snapshotSerializerOnDemand: MessageCode["snapshotSerializer"] = {
  test: (value) => typeof value === "object" && messageCode().snapshotSerializer.test(value),
  serialize: (...args) => messageCode().snapshotSerializer.serialize(...args),
};

/** A test that has loaded no fixture has no calls to show. */
export const transcriptOnDemand = (run: TestRun): string =>
  messageCodeSlot.loaded || run.notes.length > 0 ? messageCode().transcriptOf(run) : "";
