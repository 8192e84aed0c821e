import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { statSync } from "node:fs";
import { kitError } from "../support/errors.js";
import { Signal } from "../support/signal.js";
import { badArgument } from "../support/options.js";
import { turns, TURNS_IN_PROCESS, within } from "../support/real-clock.js";
import { OutputTail } from "./output.js";
import { membersOf, stopTree, type Tree } from "./process-tree.js";
import type { Reaper } from "./reaper.js";
import { commandLineFor } from "./windows-command.js";

/** Where a child process runs. */
export interface SpawnOptions {
  /** Its working folder. Default: this process's. */
  cwd?: string;
  /** Variables that are added to this process's environment. `undefined` removes one. */
  env?: Readonly<Record<string, string | number | undefined>>;
}

/** A process that has ended. Of each stream, the last 1 Mi characters are kept. */
export interface FinishedProcess {
  /** `null` if a signal ended it. */
  readonly exitCode: number | null;
  /** The signal that ended it, or `null`. */
  readonly signal: NodeJS.Signals | null;
  /** Its standard output. */
  readonly stdout: string;
  /** Its standard error. */
  readonly stderr: string;
  /** Both streams, in order of arrival. */
  readonly output: string;
}

/** Between SIGTERM and SIGKILL. */
const GRACE_MS = 2000;
/** A process that the child left running can hold its pipes open for ever. */
const DRAIN_MS = 200;

/** One child process, with all that it starts. */
export class ManagedProcess {
  /** The command line, for messages. */
  readonly label: string;
  readonly output: OutputTail = new OutputTail();
  /** Notified at new output, and when the process ends. */
  readonly changed: Signal = new Signal();
  readonly ended: Promise<FinishedProcess>;
  result: FinishedProcess | undefined;
  private readonly tree: Tree;
  private readonly updateGuard: ReturnType<Reaper["guard"]>;
  private readonly process: ChildProcessWithoutNullStreams;
  private stopping: Promise<FinishedProcess> | undefined;

  constructor(
    reaper: Reaper,
    command: string,
    args: readonly string[],
    { cwd, env }: SpawnOptions,
  ) {
    if (typeof command !== "string" || command === "")
      throw badArgument("The command", "a program's name or path", command);
    if (!Array.isArray(args) || args.some((arg) => typeof arg !== "string"))
      throw badArgument("The arguments", "an array of strings", args);
    // Node's own error for this would name the command, and not the folder.
    if (cwd !== undefined && !statSync(cwd, { throwIfNoEntry: false })?.isDirectory())
      throw kitError(
        `The cwd ${cwd} is not a folder. Create it first, or correct the option "cwd".`,
      );
    this.label = [command, ...args].join(" ").replace(/\s+/g, " ").slice(0, 200);

    const marker = `GRPC_TESTKIT_TREE_${randomBytes(8).toString("hex")}`;
    this.tree = { group: undefined, marker };
    const variables = { ...process.env, ...env, [marker]: "1" } as NodeJS.ProcessEnv;
    const line = commandLineFor(command, args, cwd, variables);
    this.updateGuard = reaper.guard({ tree: this.tree });
    this.process = spawn(line.command, line.args, {
      windowsVerbatimArguments: line.windowsVerbatimArguments,
      cwd,
      env: variables,
      detached: process.platform !== "win32",
      windowsHide: true,
    });
    this.tree.group = this.process.pid;
    this.updateGuard({ tree: this.tree });
    this.ended = this.watch(command);
  }

  get pid(): number | undefined {
    return this.process.pid;
  }

  endInput(input: string | Uint8Array = ""): void {
    // A child may rightly exit without reading it.
    this.process.stdin?.on("error", () => {}).end(input);
  }

  stop(): Promise<FinishedProcess> {
    return (this.stopping ??= this.stopAll());
  }

  private async stopAll(): Promise<FinishedProcess> {
    await stopTree(this.tree, GRACE_MS);
    this.updateGuard();
    try {
      return await this.ended;
    } finally {
      for (const stream of this.process.stdio ?? []) stream?.destroy();
    }
  }

  private async watch(command: string): Promise<FinishedProcess> {
    const child = this.process;
    const streams = { stdout: new OutputTail(), stderr: new OutputTail() };
    for (const name of ["stdout", "stderr"] as const) {
      child[name]?.setEncoding("utf8").on("data", (text: string) => {
        streams[name].add(text);
        this.output.add(text);
        this.changed.notify();
      });
    }
    const closed = new Promise((resolve) => child.once("close", resolve));
    const [exitCode, signal] = await once(child, "exit").catch((cause: NodeJS.ErrnoException) => {
      const hint = /\s/.test(command)
        ? " No shell is involved: give the arguments as an array."
        : "";
      const reason =
        cause.code === "ENOENT" ? `there is no such program.${hint}` : `${cause.code}.`;
      throw Object.assign(kitError(`Cannot run "${command}": ${reason}`, { cause }), {
        code: cause.code,
      });
    });
    await within(DRAIN_MS, closed);
    // Output that the pipes hold already must still be read.
    await turns(TURNS_IN_PROCESS);
    // Once the group is empty, its id may be reused by another process.
    if (membersOf(this.tree).length === 0) this.tree.group = undefined;
    if (!this.stopping) this.updateGuard({ tree: this.tree });
    this.result = {
      exitCode,
      signal,
      stdout: streams.stdout.text,
      stderr: streams.stderr.text,
      output: this.output.text,
    };
    this.changed.notify();
    return this.result;
  }
}
