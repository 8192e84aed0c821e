import net from "node:net";
import { type Closable, Scope } from "../lifecycle/scope.js";
import { listenOnRealPort } from "../network/listener.js";
import { withCallerStack } from "../support/call-site.js";
import { lazy } from "../support/lazy-require.js";
import type { FinishedProcess, SpawnOptions } from "./child.js";
import type { HealthCheck, ReadyCheck } from "./readiness.js";
import type { TempFiles } from "./temp-dir.js";

/** The options of `system.run()`. */
export interface RunOptions extends SpawnOptions {
  /** Written to its standard input, which is then closed. */
  input?: string | Uint8Array;
  /** Default: until shortly before the test's own timeout, or 60 s outside a test. */
  timeoutMs?: number;
}

/** The options of `system.start()`. */
export interface StartOptions extends SpawnOptions, Pick<RunOptions, "timeoutMs"> {
  /** What to wait for. Without it, `start` returns once the process exists. */
  ready?: ReadyCheck;
}

/** A process that runs until it is stopped, or until its test ends. */
export interface RunningProcess extends Closable {
  /** Its process id. */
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
  /**
   * Starts a program and waits until it is ready.
   *
   * @example
   * ```ts
   * const port = await system.freePort();
   * await system.start("node", ["server.js"], { env: { PORT: port }, ready: { port } });
   * ```
   */
  start(command: string, args?: readonly string[], options?: StartOptions): Promise<RunningProcess>;
  /** The path of a new folder that holds `files`. */
  tempDir(files?: TempFiles): Promise<string>;
  /** A port on 127.0.0.1 that is free now. */
  freePort(): Promise<number>;
}

export function openSystem(checkHealth?: HealthCheck): System {
  const scope = new Scope("system");
  const helper = new Scope("system", scope);
  // Made first, so that folders go after the processes that write to them.
  const folders = new Scope("system", scope);
  const ports = new Set<number>();

  const load = lazy(async () =>
    (await import("./processes.js")).openProcesses(helper, folders, checkHealth),
  );

  /**
   * Runs `work` in a new scope. If it fails, the child is stopped in the background, so that the failure is not delayed.
   */
  const withChild = <T>(work: (own: Scope) => Promise<T>): Promise<T> =>
    withCallerStack(async () => {
      const own = new Scope("process", scope);
      try {
        return await work(own);
      } catch (error) {
        own.close().catch((failure: Error) => scope.fail(failure));
        throw error;
      }
    });

  return {
    run: (command, args = [], options = {}) =>
      withChild(async (own) => (await load()).run(own, command, args, options)),
    start: (command, args = [], options = {}) =>
      withChild(async (own) => (await load()).start(own, command, args, options)),
    tempDir: (files = {}) => withCallerStack(async () => (await load()).tempDir(files)),
    async freePort() {
      scope.assertOpen();
      for (;;) {
        const server = net.createServer();
        const port = await listenOnRealPort(server, "127.0.0.1", 0);
        await new Promise((resolve) => server.close(resolve));
        if (ports.has(port)) continue;
        ports.add(port);
        return port;
      }
    },
    ...scope.closable(),
  };
}
