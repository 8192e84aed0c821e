import type { TestInfo } from "@playwright/test";
import { transcriptOf } from "../../calls/transcript.js";
import { setExpectWatcher } from "../../lifecycle/failed-expects.js";
import { throwAll } from "../../lifecycle/failures.js";
import { runnerInfo } from "../../lifecycle/runner-info.js";
import { type Settings, SETTINGS_GLOBAL } from "../../lifecycle/settings.js";
import { startFile, TestRun } from "../../lifecycle/test-run.js";
import { finishFile } from "../file-end.js";

export type Use<Value> = (value: Value) => Promise<void>;

/** Playwright has no hook for a file, so a worker's end reports what no test could. */
// oxlint-disable-next-line no-empty-pattern
export async function superviseWorker({}: object, use: Use<undefined>): Promise<void> {
  // The browser is another process, and its pages have another origin.
  Object.assign(globalThis, { [SETTINGS_GLOBAL]: { transport: "tcp" } satisfies Settings });
  runnerInfo.hasPages = true;
  // Our `expect` is always watched, so there is nothing to start or stop.
  setExpectWatcher(() => () => {});
  const file = startFile();
  await use(undefined);
  finishFile(file);
}

/** Runs one attempt at a test, with its hooks and fixtures, and then the end-of-test checks. */
// oxlint-disable-next-line no-empty-pattern
export async function superviseTest({}: object, use: Use<TestRun>, info: TestInfo): Promise<void> {
  const run = new TestRun();
  runnerInfo.testFile = info.file;
  // Playwright refuses two tests of one name.
  run.place = () => ({
    file: info.file,
    names: info.titlePath.slice(1),
    sameNameCount: 0,
    sameFoldedNameCount: 0,
    command: "npx playwright test",
  });
  run.enter();
  run.startClock(() => info.timeout);
  await use(run);

  await run.closeFixtures();
  const failures = run.finish(info.status === "passed");
  const hasFailed = failures.length > 0 || info.errors.length > 0;
  const transcript = hasFailed ? transcriptOf(run) : "";
  if (transcript)
    await info.attach("grpc-testkit", { body: transcript, contentType: "text/plain" });
  throwAll(failures);
}
