import { sharedState } from "../support/shared-state.js";

/** An import whose own modules have been evaluated anew. */
export interface FreshImport {
  exports: Promise<unknown>;
  /** Called once the application has started, or has failed to. */
  onStarted?(): unknown;
  /** Called once the application has closed. */
  onClosed?(): void;
}

/** Imports the file at an absolute path, and evaluates it and the project's own modules under it anew. */
export type FreshImporter = (path: string) => FreshImport | Promise<FreshImport>;

/** What a runner tells the rest of the kit about the present run. With no runner, it is empty. */
export interface RunnerInfo {
  /** The test file that is running. */
  testFile?: string;
  /** Where the run's workers leave notes for each other. Unset if the kit is not loaded in the runner's main process. */
  runFolder?: string;
  /** Whether the runner was told that it runs in CI, as by `jest --ci`. */
  isCi?: boolean;
  /** Whether the runner's tests drive pages of another origin, as Playwright's do. */
  hasPages?: boolean;
  /** Set in a browser. It rewrites each place that the error's message names, from served code to its source. */
  mapPlaces?(error: { name?: string; message: string; stack?: string }): Promise<void>;
  /** Set if the runner has a module system of its own. */
  importAnew?: FreshImporter;
}

export const runnerInfo: RunnerInfo = sharedState("runner-info", () => ({}));
