import net from "node:net";
import { type Closable, Scope } from "../lifecycle/scope.js";
import { currentTest, patience } from "../lifecycle/test-run.js";
import { listenOnRealPort } from "../network/listener.js";
import { blamingCaller } from "../support/call-site.js";
import { checkOptions } from "../support/options.js";
import { TIMED_OUT, within } from "../support/real-clock.js";
import { Child, type FinishedProcess, type SpawnOptions } from "./child.js";
import { describeExit, lastOutput } from "./output.js";
import { type HealthCheck, probeFor, type Ready, waitUntilReady } from "./readiness.js";
import { Reaper } from "./reaper.js";
import { type Files, makeTempDir } from "./temp-dir.js";

export interface RunOptions extends SpawnOptions {
  /** Written to its standard input, which is then closed. */
  input?: string | Uint8Array;
  /** Default: until shortly before the test's own timeout, or 60 s outside a test. */
  timeoutMs?: number;
}

export interface StartOptions extends SpawnOptions, Pick<RunOptions, "timeoutMs"> {
  /** What to wait for. Without it, `start` returns once the process exists. */
  ready?: Ready;
}

/** A process that runs until it is stopped, or until its test ends. */
export interface RunningProcess extends Closable {
  readonly pid: number;
  /** Both streams so far. */
  readonly output: string;
  /** What a RegExp given as `ready` found. */
  readonly match: RegExpExecArray;
  /** Resolves when it ends, by itself or not. */
  readonly exited: Promise<FinishedProcess>;
  /** Sends SIGTERM to it and to all that it started, and SIGKILL 2 s later. */
  stop(): Promise<FinishedProcess>;
}

/** Real processes, folders and ports. No shell is involved. */
export interface System extends Closable {
  /** Runs a program to its end. A non-zero exit is a result, not an exception. */
  run(command: string, args?: readonly string[], options?: RunOptions): Promise<FinishedProcess>;
  /** Starts a program and waits until it is ready. */
  start(command: string, args?: readonly string[], options?: StartOptions): Promise<RunningProcess>;
  /** The path of a new folder that holds `files`. */
  tempDir(files?: Files): Promise<string>;
  /** A port on 127.0.0.1 that is free now. */
  freePort(): Promise<number>;
}

const WAIT_OUTSIDE_TESTS_MS = 60_000;

export function openSystem(checkHealth?: HealthCheck): System {
  const scope = new Scope("system");
  const reaper = new Reaper(scope);
  // Made first, so that folders go after the processes that write to them.
  const folders = new Scope("system", scope);
  const ports = new Set<number>();

  const launch = (
    own: Scope,
    command: string,
    args: readonly string[],
    options: SpawnOptions,
  ): Child => {
    const child = new Child(reaper, command, args, options);
    // One that could not be started has told its caller so.
    own.defer(() =>
      child.stop().catch((error: unknown) => child.pid === undefined || Promise.reject(error)),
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
    const limitMs = patience(options.timeoutMs, WAIT_OUTSIDE_TESTS_MS);
    const child = launch(own, command, args, options);
    child.endInput(options.input);
    const result = await within(limitMs, child.ended);
    if (result !== TIMED_OUT) return result;
    throw new Error(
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
    const limitMs = patience(options.timeoutMs, WAIT_OUTSIDE_TESTS_MS);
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

  /**
   * A child that failed us is stopped in the background: its grace time must not delay the failure.
   */
  const withChild = <T>(work: (own: Scope) => Promise<T>): Promise<T> =>
    blamingCaller(async () => {
      const own = new Scope("process", scope);
      try {
        return await work(own);
      } catch (error) {
        own.close().catch((failure: Error) => scope.fail(failure));
        throw error;
      }
    });

  return {
    run: (command, args = [], options = {}) => withChild((own) => run(own, command, args, options)),
    start: (command, args = [], options = {}) =>
      withChild((own) => start(own, command, args, options)),
    tempDir: (files = {}) => blamingCaller(async () => makeTempDir(folders, reaper, files)),
    async freePort() {
      scope.assertOpen();
      for (;;) {
        const server = net.createServer();
        const port = await listenOnRealPort(server, "127.0.0.1", 0);
        await new Promise((resolve) => server.close(resolve));
        if (!ports.has(port)) return (ports.add(port), port);
      }
    },
    ...scope.closable(),
  };
}
