import { lstatSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";

const MARK = "This file stands for an in-memory socket of grpc-testkit.\n";

function isOurs(path: string): boolean {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  return !stats || (stats.size === MARK.length && readFileSync(path, "utf8") === MARK);
}

/**
 * Makes the file that the kernel would for a Unix socket. Returns a function to remove it, or the code that
 * `listen()` fails with. Another worker's in-memory socket at the same path is no conflict, just as its in-memory port would not be.
 */
export function createSocketFile(given: string): (() => void) | "EADDRINUSE" | "EACCES" {
  if (process.platform === "win32" || given.startsWith("\0")) return () => {};
  const path = resolve(given);
  try {
    writeFileSync(path, MARK, { flag: "wx" });
  } catch (error) {
    // libuv also reports a missing folder as EACCES.
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") return "EACCES";
    if (!isOurs(path)) return "EADDRINUSE";
  }
  return () => rmSync(path, { force: true });
}
