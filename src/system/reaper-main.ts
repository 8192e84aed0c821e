/**
 * A process of its own. It reads what a worker owns, one JSON line for each change. When the pipe
 * closes, the worker is done or dead, and whatever is still listed is removed.
 */
import { rmSync } from "node:fs";
import { createInterface } from "node:readline";
import { stopTree } from "./process-tree.js";
import type { OwnedResource } from "./reaper.js";

const GRACE_MS = 500;
const owned = new Map<number, OwnedResource>();

async function sweep(): Promise<void> {
  const all = [...owned.values()];
  await Promise.allSettled(all.map(async ({ tree }) => tree && stopTree(tree, GRACE_MS)));
  for (const { folder } of all)
    if (folder) rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
}

// What ends the worker must not end us before the sweep.
for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, () => {});

createInterface({ input: process.stdin })
  .on("line", (line) => {
    const { id, leftover } = JSON.parse(line) as { id: number; leftover?: OwnedResource };
    if (leftover) owned.set(id, leftover);
    else owned.delete(id);
  })
  .on("close", () => void sweep());
