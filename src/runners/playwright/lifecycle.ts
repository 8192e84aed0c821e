import { writeFile } from "node:fs/promises";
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

/** Starts one attempt at a test, and shows its transcript if it has failed. */
// oxlint-disable-next-line no-empty-pattern
export async function runTest({}: object, use: Use<TestRun>, info: TestInfo): Promise<void> {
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

  const transcript = info.errors.length > 0 ? transcriptOf(run) : "";
  if (!transcript) return;
  // The terminal cuts an attachment's text short, but it prints an error whole.
  info.errors.push({ message: transcript });
  const path = info.outputPath("grpc-transcript.txt");
  await writeFile(path, transcript);
  info.attachments.push({ name: "grpc-testkit", path, contentType: "text/plain" });
}

/** Runs the end-of-test checks. It is a fixture of its own, so that their failures come before the transcript. */
export async function checkTest(
  { grpcTestkitRun: run }: { grpcTestkitRun: TestRun },
  use: Use<TestRun>,
  info: TestInfo,
): Promise<void> {
  await use(run);
  await run.closeFixtures();
  throwAll(run.finish(info.status === "passed"));
}
