import { afterAll, afterEach, beforeAll, beforeEach, expect, jest } from "@jest/globals";
import { setExpectWatcher } from "../../lifecycle/failed-expects.js";
import { runnerInfo } from "../../lifecycle/runner-info.js";
import { openScopes } from "../../lifecycle/scope.js";
import { SETTINGS_GLOBAL } from "../../lifecycle/settings.js";
import { currentFile, currentTest, startFile, TestRun } from "../../lifecycle/test-run.js";
import type { MatcherContext } from "../../matchers/verdict.js";
import { setNote } from "../../rpc/replay/file/run-notes.js";
import { asError, callSite, pointAt } from "../../support/call-site.js";
import { kitError } from "../../support/errors.js";
import { sharedState } from "../../support/shared-state.js";
import { adaptMatchers } from "../adapt-matchers.js";
import { finishFile } from "../file-end.js";
import { snapshotSerializerOnDemand, transcriptOnDemand } from "../on-demand.js";
import { REPORT_FOLDER, RUN_FOLDER_VARIABLE } from "../report-keys.js";
import {
  beforeBody,
  circus,
  haveAllTestsPassed,
  isCi,
  jestPlace,
  keepLast,
  noteOrderOfTests,
  requireAwait,
} from "./internals.js";
import type { ReportFile } from "./report-file.js";
import { watchExpect } from "./watch-expect.js";
import { restoreWebGlobals } from "./web-globals.js";

/** Stopping a child can take longer than a short test's timeout. */
const CLEAN_UP_MS = 30_000;

const reporting = sharedState("jest-report", (): { file?: ReportFile } => ({}));

/** Jest has no annotations. It prints an error that is only a stack as it is. */
function asReport(text: string): Error {
  return Object.assign(new Error(text), { stack: text });
}

/** Closes the fixtures, and returns what went wrong, followed by the transcript if anything did. */
export async function finishTest(run: TestRun, hasFailed: boolean): Promise<Error[]> {
  await run.closeFixtures();
  const failures = run.finish(!hasFailed);
  reporting.file?.addTest(run);
  const transcript = hasFailed || failures.length > 0 ? transcriptOnDemand(run) : "";
  return transcript ? [...failures, asReport(transcript)] : failures;
}

/** Jest runs a matcher under `.rejects` once the call ends, which may be only because we cut it. */
function refuseAfterTest(
  name: string,
  { promise, error }: MatcherContext & { error?: Error },
): void {
  const run = currentTest();
  if (!promise || !run?.isEnding) return;
  const problem = `${name}() was not awaited. Under .${promise} it is asynchronous: put "await" in front of expect.`;
  run.failures.add(pointAt(error ?? callSite(), kitError(problem)));
}

/** As on Jest's own failures, for reporters that read it. */
function addResult(error: Error, pass: boolean, sides: object): void {
  Object.defineProperty(error, "matcherResult", {
    value: { pass, message: error.message, ...sides },
  });
}

/** Registers the matchers and the end-of-test checks for this test file, once. */
export function install(): void {
  if (currentFile()) return;
  const file = startFile();
  restoreWebGlobals();
  setExpectWatcher(watchExpect);
  expect.extend(
    adaptMatchers({ defer: requireAwait, onUse: refuseAfterTest, onFailure: addResult }) as never,
  );
  expect.addSnapshotSerializer(snapshotSerializerOnDemand);
  // Jest 29 ignores a project's own `testTimeout`.
  const timeoutMs = (globalThis as { [SETTINGS_GLOBAL]?: { timeoutMs?: number } })[SETTINGS_GLOBAL]
    ?.timeoutMs;
  if (timeoutMs) jest.setTimeout(timeoutMs);

  const folder = process.env[REPORT_FOLDER];
  if (folder) {
    const loading = import("./report-file.js").then(
      (loaded) => (reporting.file = new loaded.ReportFile(folder)),
    );
    beforeAll(() => loading);
  }

  const { testPath: testFile } = expect.getState();
  const runFolder = process.env[RUN_FOLDER_VARIABLE];
  Object.assign(runnerInfo, { testFile, runFolder, isCi: isCi() });
  runnerInfo.importAnew = async (path) => (await import("./import-anew.js")).importAnew(path);
  const noteResult = (isComplete: boolean): void => {
    if (runFolder) setNote(runFolder, "tests", testFile!, { file: testFile, isComplete });
  };
  // A file that fails to load, or whose tests are all skipped, runs no hook.
  noteResult(false);
  beforeAll(noteOrderOfTests);

  let run: TestRun | undefined;
  const afterTest = async (): Promise<void> => {
    const test = circus().currentlyRunningTest;
    const ended = run;
    run = undefined;
    if (ended && test) test.errors.push(...(await finishTest(ended, test.errors.length > 0)));
  };
  const afterFile = async (): Promise<void> => {
    // Node's modules outlive this file, so nothing of ours may stay open on them.
    for (const scope of [...openScopes].toReversed())
      await scope.close().catch((error: unknown) => file.failures.add(asError(error)));
    reporting.file?.write();
    finishFile(file);
    noteResult(haveAllTestsPassed());
  };

  beforeEach(() => {
    const { currentlyRunningTest: test, testTimeout } = circus();
    if (!test || test.concurrent) return;
    run = new TestRun();
    run.place = () => jestPlace(test);
    run.enter();
    beforeBody(test, () => run?.startClock(test.timeout ?? testTimeout));
  });
  afterEach(afterTest, CLEAN_UP_MS);
  afterAll(afterFile, CLEAN_UP_MS);
  keepLast(2);
}
