import { findChromium } from "../../examples/browser/chromium.js";
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";

/** A zombie that nobody has collected does not count. */
export function isRunning(pid: number) {
  return /^[^Z]/.test(
    spawnSync("ps", ["-o", "state=", "-p", String(pid)], { encoding: "utf8" }).stdout.trim(),
  );
}

/** Whether `npm run setup` could get a server. It has said so if not. */
export const hasServer = (name: string) =>
  existsSync(join(import.meta.dirname, "../../.cache/bin", name));

/** Chromium's path. Where it is missing, its tests are skipped; under `CI=true` that is a failure. */
export function chromiumPath() {
  const path = findChromium();
  if (!path && process.env.CI === "true") throw new Error("chromium is not on PATH.");
  return path;
}
