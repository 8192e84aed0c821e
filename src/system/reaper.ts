import { type ChildProcess, spawn } from "node:child_process";
import type { Socket } from "node:net";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import type { Scope } from "../lifecycle/scope.js";
import { kitError } from "../support/errors.js";
import type { Tree } from "./process-tree.js";

/** What would be left behind if the worker died now. */
export interface OwnedResource {
  tree?: Tree;
  folder?: string;
}

/** No code of a worker runs after SIGKILL, so another process cleans up for it. */
export class Reaper {
  private child: ChildProcess | undefined;
  private lastId = 0;

  /** The process starts with the first thing to guard, and ends after all else in `scope`. */
  constructor(private readonly scope: Scope) {
    scope.defer(() => this.stop());
  }

  /** Returns a function to update the entry, or with no argument to drop it. */
  guard(leftover: OwnedResource): (update?: OwnedResource) => void {
    const id = ++this.lastId;
    const child = (this.child ??= this.start());
    const tell = (update?: OwnedResource): void =>
      void child.stdin!.write(`${JSON.stringify({ id, leftover: update })}\n`);
    tell(leftover);
    return tell;
  }

  private start(): ChildProcess {
    const script = join(dirname(fileURLToPath(import.meta.url)), "../cjs/reaper.js");
    // Detached, so that Ctrl-C does not reach it. The user's preloads and coverage are not for it.
    const env = { ...process.env, NODE_OPTIONS: "", NODE_V8_COVERAGE: "" };
    const child = spawn(process.execPath, [script], {
      detached: true,
      stdio: ["pipe", "ignore", "ignore"],
      env,
      windowsHide: true,
    });
    const lost = (cause: Error): void =>
      this.scope.fail(
        kitError(
          "The process that cleans up after a killed worker has failed. Check that this machine allows Node to start child processes.",
          { cause },
        ),
      );
    child.on("error", lost).stdin.on("error", lost);
    child.unref();
    (child.stdin as Socket).unref();
    return child;
  }

  private async stop(): Promise<void> {
    const { child } = this;
    if (child?.pid === undefined || child.exitCode !== null || child.signalCode !== null) return;
    child.ref();
    // All that it guarded is gone, so there is no need to wait until it has started up.
    await new Promise((resolve) => child.once("close", resolve).kill("SIGKILL"));
  }
}
