import { randomUUID } from "node:crypto";
import { mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";

/** The name of a file that is being written. Drafts of version 1 did not name their process. */
const DRAFT = /^\.(?:(\d+)\.)?[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}\.tmp$/;

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EPERM";
  }
}

/** Removes the drafts of processes that were killed while they wrote. */
function removeAbandonedDrafts(folder: string): void {
  for (const name of readdirSync(folder)) {
    const draft = DRAFT.exec(name);
    if (draft && !(draft[1] && isRunning(Number(draft[1]))))
      rmSync(join(folder, name), { force: true });
  }
}

/** A reader sees the old file or the new one, whenever this process dies. */
export function writeAtomically(file: string, content: string | Uint8Array): void {
  const folder = dirname(file);
  const draft = join(folder, `.${process.pid}.${randomUUID()}.tmp`);
  mkdirSync(folder, { recursive: true });
  removeAbandonedDrafts(folder);
  try {
    writeFileSync(draft, content, { flush: true });
    renameSync(draft, file);
  } finally {
    rmSync(draft, { force: true });
  }
}
