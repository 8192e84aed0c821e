import {
  afterAll,
  aroundEach,
  beforeAll,
  expect,
  inject,
  type RunnerTask,
  type RunnerTestCase,
  type TestContext,
} from "vitest";
import { transcriptOf } from "../../calls/transcript.js";
import { snapshotSerializer } from "../../libraries/dialect.js";
import { setExpectWatcher } from "../../lifecycle/failed-expects.js";
import { throwAll } from "../../lifecycle/failures.js";
import { SETTINGS_GLOBAL } from "../../lifecycle/settings.js";
import { startFile, TestRun } from "../../lifecycle/test-run.js";
import type { Collector } from "../../report/collector.js";
import type { Findings } from "../../report/data.js";
import { sharedState } from "../../support/shared-state.js";
import { adaptMatchers } from "../adapt-matchers.js";
import { finishFile } from "../file-end.js";
import { REPORT_KEY } from "../report-keys.js";
import { placeIn } from "../test-place.js";
import {
  annotateFinished,
  aroundBody,
  currentNote,
  hasPassedSoFar,
  requireAwait,
} from "./internals.js";
import { watchExpect } from "./watch-expect.js";

const state = sharedState("vitest", () => ({
  runs: new WeakMap<object, TestRun>(),
  registered: new WeakSet<object>(),
  collector: undefined as Collector | undefined,
}));

export function registerMatchers(): void {
  if (state.registered.has(expect)) return;
  state.registered.add(expect);
  setExpectWatcher(watchExpect);
  const matchers = adaptMatchers({ note: currentNote });
  expect.extend(matchers);
  for (const name of Object.keys(matchers)) requireAwait(name);
  expect.addSnapshotSerializer(snapshotSerializer);
}

export const runOf = (task: object): TestRun | undefined => state.runs.get(task);

function isConcurrent(task: { concurrent?: boolean; suite?: object } | undefined): boolean {
  return task !== undefined && (task.concurrent === true || isConcurrent(task.suite));
}

export function startClock(task: RunnerTestCase): void {
  runOf(task)?.startClock(task.timeout);
}

function stopClock(task: RunnerTestCase): void {
  const run = runOf(task);
  if (run) run.giveUpAt = undefined;
}

/** Runs one attempt at a test, with its hooks and fixtures, and then the end-of-test checks. */
export async function superviseTest(
  task: RunnerTestCase,
  annotate: TestContext["annotate"],
  work: () => Promise<void>,
): Promise<void> {
  const run = new TestRun();
  run.place = () => {
    const place = placeIn<RunnerTask>(
      task.file,
      (node) => ("tasks" in node ? node.tasks : undefined),
      (test) => test === task,
    );
    return place && { ...place, file: task.file.filepath, command: "npx vitest run" };
  };
  const meta = task.meta as { [SETTINGS_GLOBAL]?: Findings };
  // A retry replaces the attempt before it.
  delete meta[SETTINGS_GLOBAL];
  state.runs.set(task, run);
  aroundBody(task, startClock, stopClock);
  if (!isConcurrent(task)) run.enter();
  let failures: Error[];
  try {
    await (isConcurrent(task) ? run.enclose(work) : work());
    // After a failed `afterEach`, Vitest has not torn the fixtures down yet.
    await run.closeFixtures();
  } finally {
    failures = run.finish(hasPassedSoFar(task));
    state.runs.delete(task);
  }
  // Automatic fixtures start before `aroundEach`, so one attempt can have two runs.
  if (state.collector) meta[SETTINGS_GLOBAL] = state.collector.takeTest(run, meta[SETTINGS_GLOBAL]);
  const failed = failures.length > 0 || task.result?.state === "fail";
  const transcript = failed && !task.fails ? transcriptOf(run) : "";
  if (transcript) await annotateFinished(task, annotate, transcript);
  throwAll(failures);
}

/** They reach the reporter in `meta`, which also survives `--merge-reports`. */
function collectFindings(): void {
  const loading = import("../../report/collector.js").then(
    (loaded) => (state.collector = new loaded.Collector()),
  );
  // oxlint-disable-next-line no-empty-pattern
  beforeAll(async ({}, file) => {
    const collector = await loading;
    // This runs after every `afterAll`.
    return () => Object.assign(file.meta, { [SETTINGS_GLOBAL]: collector.takeFile() });
  });
}

/** Registers the matchers and the end-of-test checks for the current test file. */
export function superviseFile(): void {
  Object.assign(globalThis, { [SETTINGS_GLOBAL]: inject(SETTINGS_GLOBAL as never) });
  registerMatchers();
  const file = startFile();
  aroundEach((runTest, { task, annotate }) =>
    superviseTest(task as RunnerTestCase, annotate, runTest),
  );
  afterAll(() => finishFile(file));
  if (inject(REPORT_KEY as never)) collectFindings();
}
