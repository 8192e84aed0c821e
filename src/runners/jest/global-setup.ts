import { rmSync } from "node:fs";
import { newRunFolder, readNotes } from "../../rpc/replay/file/run-notes.js";
import {
  describeUnused,
  type TestFileResult,
  unusedRecordings,
} from "../../rpc/replay/file/unused.js";
import { sharedState } from "../../support/shared-state.js";
import { RUN_FOLDER_VARIABLE } from "../report-keys.js";
import { type JestGlobalConfig, isFilteredRun } from "./filtered-run.js";

const previous = sharedState("jest-run", (): { end?: () => void } => ({}));

/**
 * For Jest's `globalSetup`. It lets the workers see that two tests record to one file, and lists the
 * recordings that a whole run has not used.
 */
export default function globalSetup(config: JestGlobalConfig): void {
  // In watch mode, one process has many runs.
  previous.end?.();
  const folder = newRunFolder();
  process.env[RUN_FOLDER_VARIABLE] = folder;
  const end = (): void => {
    process.off("exit", end);
    previous.end = undefined;
    const isWhole =
      !isFilteredRun(config) &&
      !config.watch &&
      !config.watchAll &&
      !(config.bail && process.exitCode);
    const results = isWhole ? readNotes<TestFileResult>(folder, "tests") : [];
    const unused = unusedRecordings(folder, config.rootDir, results);
    rmSync(folder, { recursive: true, force: true });
    if (unused.length > 0) process.stderr.write(`${describeUnused(unused, config.rootDir)}\n`);
  };
  // Unlike a `globalTeardown`, this leaves that option to the user.
  process.on("exit", (previous.end = end));
}
