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
import { setExpectWatcher } from "../../lifecycle/failed-expects.js";
import { throwAll } from "../../lifecycle/failures.js";
import { runnerInfo } from "../../lifecycle/runner-info.js";
import { SETTINGS_GLOBAL } from "../../lifecycle/settings.js";
import { currentFile, startFile, TestRun } from "../../lifecycle/test-run.js";
import { testTime } from "../../lifecycle/test-time.js";
import { isNode } from "../../platform/index.js";
import type { Collector } from "../../report/collector.js";
import type { ReportData } from "../../report/data.js";
import { memoize } from "../../support/memoize.js";
import { sharedState } from "../../support/shared-state.js";
import { adaptMatchers } from "../adapt-matchers.js";
import { finishFile } from "../file-end.js";
import { snapshotSerializerOnDemand, transcriptOnDemand } from "../on-demand.js";
import { REPORT_KEY, RUN_FOLDER_KEY } from "../report-keys.js";
import { placesBy } from "../test-place.js";
import {
  annotateFinished,
  aroundBody,
  currentNote,
  hasPassedSoFar,
  requireAwait,
  takeAssertionStart,
} from "./internals.js";
import { watchExpect } from "./watch-expect.js";
import { watchWrittenLimits } from "./written-limits.js";

const state = sharedState("vitest", () => ({
  runs: new Map<RunnerTestCase, TestRun>(),
  registered: new WeakSet<object>(),
  collector: undefined as Collector | undefined,
}));

export function registerMatchers(): void {
  if (state.registered.has(expect)) return;
  state.registered.add(expect);
  setExpectWatcher(watchExpect);
  testTime.watchRunnerWaits = watchWrittenLimits;
  runnerInfo.importAnew = async (path) => (await import("./import-anew.js")).importAnew(path);
  const matchers = adaptMatchers({
    note: currentNote,
    isAssertion: takeAssertionStart,
    // The message has the diff already, so Vitest must not print its own.
    onFailure: (error, _pass, sides) => void Object.assign(error, sides, { showDiff: false }),
  });
  expect.extend(matchers);
  for (const name of Object.keys(matchers)) requireAwait(name);
  expect.addSnapshotSerializer(snapshotSerializerOnDemand);
}

export const runOf = (task: object): TestRun | undefined => state.runs.get(task as RunnerTestCase);

function isConcurrent(task: { concurrent?: boolean; suite?: object } | undefined): boolean {
  return task !== undefined && (task.concurrent === true || isConcurrent(task.suite));
}

/** Runs `work` as a part of this test, which matters if other tests run at the same time. */
export function inTestOf<T>(task: RunnerTestCase, work: () => T): T {
  return isConcurrent(task) ? runOf(task)!.runInContext(work) : work();
}

export function startClock(task: RunnerTestCase): void {
  runOf(task)?.startClock(task.timeout);
}

function stopClock(task: RunnerTestCase): void {
  const run = runOf(task);
  if (run) run.giveUpAt = undefined;
}

const placesIn = placesBy<RunnerTask>((node) => ("tasks" in node ? node.tasks : undefined));

function beginRun(task: RunnerTestCase): TestRun {
  const run = new TestRun();
  run.place = () => {
    const place = placesIn(task.file).get(task);
    return place && { ...place, file: task.file.filepath, command: "npx vitest run" };
  };
  state.runs.set(task, run);
  aroundBody(task, startClock, stopClock);
  if (!isConcurrent(task)) run.enter();
  return run;
}

const repeatsOf = memoize((_task: RunnerTestCase): (ReportData | undefined)[] => []);

/** Runs the end-of-test checks, and returns their failures. */
async function endRun(task: RunnerTestCase, run: TestRun): Promise<Error[]> {
  state.runs.delete(task);
  // After a failed `afterEach`, Vitest has not torn the fixtures down yet.
  await run.closeFixtures();
  const failures = run.finish(hasPassedSoFar(task));
  if (state.collector) {
    const repeats = repeatsOf(task);
    // A retry replaces the attempt before it.
    repeats[task.result?.repeatCount ?? 0] = state.collector.takeTest(run);
    Reflect.set(task.meta, SETTINGS_GLOBAL, state.collector.withRepeats(repeats));
  }
  return failures;
}

/** Where a fixture's teardown throws, Vitest skips those of the earlier ones, and so may skip ours. */
async function endStrandedRuns(): Promise<void> {
  for (const [task, run] of state.runs) {
    if (task.result?.duration === undefined) continue;
    for (const failure of await endRun(task, run)) currentFile()?.failures.add(failure);
  }
}

/**
 * Runs one attempt at a test, with its hooks and fixtures, and then the end-of-test checks.
 * Automatic fixtures start before `aroundEach`, so it may be called for an attempt that has begun.
 */
export async function superviseTest(
  task: RunnerTestCase,
  annotate: TestContext["annotate"],
  work: () => Promise<void>,
): Promise<void> {
  const begun = runOf(task);
  if (!begun) await endStrandedRuns();
  const run = begun ?? beginRun(task);
  // What was made that early also closes after `aroundEach`, and the checks must come last.
  const endsLater = run.fixtures.length + run.logs.size > 0;
  await inTestOf(task, work);
  if (endsLater || run.finished) return;

  const failures = await endRun(task, run);
  const failed = failures.length > 0 || task.result?.state === "fail";
  if (failed && runnerInfo.mapPlaces)
    await Promise.all([...failures, ...(task.result?.errors ?? [])].map(runnerInfo.mapPlaces));
  const transcript = failed && !task.fails ? transcriptOnDemand(run) : "";
  if (transcript) await annotateFinished(task, annotate, transcript);
  throwAll(failures);
}

async function startCollector(): Promise<Collector> {
  const [loaded, requests] = await Promise.all([
    import("../../report/collector.js"),
    isNode ? import("../../report/sent-requests.js") : undefined,
  ]);
  return (state.collector = new loaded.Collector(requests?.watchSentRequests));
}

/** They reach the reporter in `meta`, which also survives `--merge-reports`. */
function collectFindings(): void {
  const loading = startCollector();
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
  runnerInfo.runFolder = inject(RUN_FOLDER_KEY as never);
  runnerInfo.testFile = expect.getState().testPath;
  registerMatchers();
  const file = startFile();
  aroundEach((runTest, { task, annotate }) =>
    superviseTest(task as RunnerTestCase, annotate, runTest),
  );
  afterAll(async () => {
    await endStrandedRuns();
    finishFile(file);
  });
  if (inject(REPORT_KEY as never)) collectFindings();
}
