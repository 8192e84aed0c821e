import { sharedState } from "../support/shared-state.js";

/** What a runner tells the rest of the kit about the present run. With no runner, it is empty. */
export interface RunnerInfo {
  /** The test file that is running. */
  testFile?: string;
  /** Where the run's workers leave notes for each other. Unset if the kit is not loaded in the runner's main process. */
  runFolder?: string;
  /** Whether the runner was told that it runs in CI, as by `jest --ci`. */
  isCi?: boolean;
}

export const runnerInfo: RunnerInfo = sharedState("runner-info", () => ({}));
