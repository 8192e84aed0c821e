import { Scope } from "../lifecycle/scope.js";
import { currentTest, waitLimitMs } from "../lifecycle/test-run.js";
import { kitError } from "../support/errors.js";
import { checkOptions } from "../support/options.js";
import { TIMED_OUT, within } from "../support/real-clock.js";
import { ManagedProcess, type FinishedProcess, type SpawnOptions } from "./child.js";
import { describeExit, lastOutput } from "./output.js";
import { type HealthCheck, probeFor, waitUntilReady } from "./readiness.js";
import { Reaper } from "./reaper.js";
import type { RunningProcess, RunOptions, StartOptions } from "./system.js";
import { type TempFiles, makeTempDir } from "./temp-dir.js";

const WAIT_OUTSIDE_TESTS_MS = 60_000;

export interface Processes {
  run(
    own: Scope,
    command: string,
    args: readonly string[],
    options: RunOptions,
  ): Promise<FinishedProcess>;
  start(
    own: Scope,
    command: string,
    args: readonly string[],
    options: StartOptions,
  ): Promise<RunningProcess>;
  tempDir(files: TempFiles): string | Promise<string>;
}

/** The part of `system` that is loaded at its first use. */
export function openProcesses(
  helper: Scope,
  folders: Scope,
  checkHealth: HealthCheck | undefined,
): Processes {
  const reaper = new Reaper(helper);

  const launch = (
    own: Scope,
    command: string,
    args: readonly string[],
    options: SpawnOptions,
  ): ManagedProcess => {
    own.assertOpen();
    const child = new ManagedProcess(reaper, command, args, options);
    // One that could not be started has told its caller so.
    own.defer(() =>
      child.stop().catch((error: unknown) => {
        if (child.pid !== undefined) throw error;
      }),
    );
    return child;
  };

  const run = async (
    own: Scope,
    command: string,
    args: readonly string[],
    options: RunOptions,
  ): Promise<FinishedProcess> => {
    checkOptions("system.run()", options, ["cwd", "env", "input", "timeoutMs"]);
    const limitMs = waitLimitMs(options.timeoutMs, WAIT_OUTSIDE_TESTS_MS);
    const child = launch(own, command, args, options);
    child.endInput(options.input);
    const result = await within(limitMs, child.ended);
    if (result !== TIMED_OUT) return result;
    throw kitError(
      `${child.label} was still running after ${Math.round(limitMs)} ms.\n${lastOutput(child.output.text)}`,
    );
  };

  const start = async (
    own: Scope,
    command: string,
    args: readonly string[],
    options: StartOptions,
  ): Promise<RunningProcess> => {
    checkOptions("system.start()", options, ["cwd", "env", "ready", "timeoutMs"]);
    const probe = options.ready === undefined ? undefined : probeFor(options.ready, checkHealth);
    const limitMs = waitLimitMs(options.timeoutMs, WAIT_OUTSIDE_TESTS_MS);
    const child = launch(own, command, args, options);
    if (child.pid === undefined) await child.ended;
    const match = probe && (await waitUntilReady(child, probe, limitMs));
    let ending: FinishedProcess | undefined;
    own.beforeClose(() => (ending = child.result));
    currentTest()?.notes.push(
      () =>
        `${child.label} ${ending ? describeExit(ending) : "was running"}. ${lastOutput(child.output.text)}`,
    );
    return {
      pid: child.pid!,
      get output() {
        return child.output.text;
      },
      match: match!,
      exited: child.ended,
      stop: () => child.stop(),
      ...own.closable(),
    };
  };

  return { run, start, tempDir: (files) => makeTempDir(folders, reaper, files) };
}
