import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { kitError } from "../support/errors.js";
import { now, pause } from "../support/real-clock.js";

/** A child of ours, and the way to recognise all that it started. */
export interface Tree {
  /** The child leads a process group with this id. Unset once that group is known to be gone. */
  group: number | undefined;
  /** The name of an environment variable that only this tree has. It marks daemons too. */
  marker: string;
}

interface Row {
  pid: number;
  parent: number;
  group: number;
  marked: boolean;
}

function readProc(pid: string, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, "latin1");
  } catch {
    // It has just exited, or is another user's.
    return "";
  }
}

function livingProcesses(marker: string): Row[] {
  const row = ([pid, state, parent, group]: string[], marked: boolean): Row[] =>
    state && !state.startsWith("Z")
      ? [{ pid: Number(pid), parent: Number(parent), group: Number(group), marked }]
      : [];
  if (process.platform !== "linux") {
    const table = execFileSync("ps", ["-A", "-o", "pid=,state=,ppid=,pgid="], { encoding: "utf8" });
    return table.split("\n").flatMap((line) => row(line.trim().split(/\s+/), false));
  }
  return readdirSync("/proc")
    .filter((name) => /^\d+$/.test(name))
    .flatMap((pid) => {
      const stat = readProc(pid, "stat");
      // The command's name, in brackets, may hold anything.
      return row(
        [pid, ...stat.slice(stat.lastIndexOf(")") + 2).split(" ")],
        readProc(pid, "environ").includes(`${marker}=`),
      );
    });
}

/**
 * The living processes of a tree. `known` are ones found before, whose parents may have died since.
 */
export function membersOf(tree: Tree, known: readonly number[] = []): number[] {
  if (process.platform === "win32") return [];
  const rows = livingProcesses(tree.marker);
  const members = new Set(
    rows
      .filter((row) => row.marked || row.group === tree.group || known.includes(row.pid))
      .map((row) => row.pid),
  );
  // A set's loop also visits what is added during it.
  for (const pid of members) for (const row of rows) if (row.parent === pid) members.add(row.pid);
  return [...members];
}

function signal(pid: number, name: NodeJS.Signals): void {
  try {
    process.kill(pid, name);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ESRCH") throw error;
  }
}

/** What taskkill exits with where a process has ended already. */
const NO_SUCH_PROCESS = 128;

function killOnWindows(pid: number): void {
  try {
    execFileSync("taskkill", ["/pid", String(pid), "/t", "/f"], { stdio: "ignore" });
  } catch (error) {
    if ((error as { status?: number }).status !== NO_SUCH_PROCESS) throw error;
  }
}

const KILL_WAIT_MS = 5000;

/** Asks every process of the tree to stop, and kills those that are still there after `graceMs`. */
export async function stopTree(tree: Tree, graceMs: number): Promise<void> {
  if (process.platform === "win32") {
    if (tree.group !== undefined) killOnWindows(tree.group);
    return;
  }
  let members = membersOf(tree);
  for (const pid of members) signal(pid, "SIGTERM");
  const killAt = now() + graceMs;
  for (let round = 1; members.length > 0; round++) {
    if (now() > killAt + KILL_WAIT_MS)
      throw kitError(`These processes survive SIGKILL: ${members.join(", ")}.`);
    if (now() >= killAt) for (const pid of members) signal(pid, "SIGKILL");
    // No event tells of the end of a process that is not our own child.
    await pause(Math.min(round * 2, 50));
    members = membersOf(tree, members);
  }
}
