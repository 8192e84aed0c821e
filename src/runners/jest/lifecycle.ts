import { afterAll, afterEach, beforeEach, expect, jest } from "@jest/globals";
import { transcriptOf } from "../../calls/transcript.js";
import { openScopes } from "../../lifecycle/scope.js";
import { SETTINGS_GLOBAL } from "../../lifecycle/settings.js";
import { currentFile, startFile, TestRun } from "../../lifecycle/test-run.js";
import { snapshotSerializer } from "../../messages/snapshot-serializer.js";
import { asError } from "../../support/call-site.js";
import { adaptMatchers } from "../adapt-matchers.js";
import { finishFile } from "../file-end.js";
import { beforeBody, circus, keepLast, requireAwait } from "./internals.js";
import { restoreWebGlobals } from "./web-globals.js";

/** Stopping a child can take longer than a short test's timeout. */
const CLEAN_UP_MS = 30_000;

/** Jest has no annotations. It prints an error that is only a stack as it is. */
function asReport(text: string): Error {
  return Object.assign(new Error(text), { stack: text });
}

/** Closes the fixtures, and gives what went wrong, followed by the transcript if anything did. */
export async function finishTest(run: TestRun, hasFailed: boolean): Promise<Error[]> {
  await run.closeFixtures();
  const failures = run.finish();
  const transcript = hasFailed || failures.length > 0 ? transcriptOf(run) : "";
  return transcript ? [...failures, asReport(transcript)] : failures;
}

/** Registers the matchers and the end-of-test checks for this test file, once. */
export function install(): void {
  if (currentFile()) return;
  const file = startFile();
  restoreWebGlobals();
  expect.extend(adaptMatchers(requireAwait) as never);
  expect.addSnapshotSerializer(snapshotSerializer);
  // Jest 29 ignores a project's own `testTimeout`.
  const timeoutMs = (globalThis as { [SETTINGS_GLOBAL]?: { timeoutMs?: number } })[SETTINGS_GLOBAL]
    ?.timeoutMs;
  if (timeoutMs) jest.setTimeout(timeoutMs);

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
    finishFile(file);
  };

  beforeEach(() => {
    const { currentlyRunningTest: test, testTimeout } = circus();
    if (!test || test.concurrent) return;
    run = new TestRun();
    run.enter();
    beforeBody(test, () => run?.startClock(test.timeout ?? testTimeout));
  });
  afterEach(afterTest, CLEAN_UP_MS);
  afterAll(afterFile, CLEAN_UP_MS);
  keepLast(2);
}
