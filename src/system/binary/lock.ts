import { randomUUID } from "node:crypto";
import {
  mkdirSync,
  readdirSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
  utimesSync,
} from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { clearInterval, pause, setInterval, wallClock } from "../../support/real-clock.js";

const HEARTBEAT_MS = 1000;
/** For a holder whose process id tells nothing: a dead thread's, or one on another machine. */
const STALE_MS = 15_000;

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== "ESRCH";
  }
}

function tolerating(codes: string[], work: () => void): boolean {
  try {
    work();
    return true;
  } catch (error) {
    if (codes.includes((error as NodeJS.ErrnoException).code!)) return false;
    throw error;
  }
}

function release(lock: string, holder: string): void {
  rmSync(join(lock, holder), { recursive: true, force: true });
  tolerating(["ENOENT", "ENOTEMPTY", "EEXIST"], () => rmdirSync(lock));
}

function clearIfAbandoned(lock: string): void {
  tolerating(["ENOENT"], () => {
    for (const holder of readdirSync(lock)) {
      const [pid, host] = holder.split("@");
      const dead = host === hostname() && !isAlive(Number(pid));
      if (dead || wallClock() - statSync(join(lock, holder)).mtimeMs > STALE_MS)
        release(lock, holder);
    }
  });
}

/**
 * Runs `work` in one process at a time, and passes it a scratch folder.
 *
 * The lock is a folder that holds one folder, named after its holder. A rename onto it succeeds
 * only while it is empty or absent. Clearing a dead holder removes that holder's own folder, so two
 * waiters who both see it dead cannot break each other's lock.
 */
export async function withLock<T>(lock: string, work: (scratch: string) => Promise<T>): Promise<T> {
  const holder = `${process.pid}@${hostname()}@${randomUUID()}`;
  const claim = `${lock}.${holder}`;
  for (;;) {
    mkdirSync(join(claim, holder), { recursive: true });
    if (tolerating(["ENOTEMPTY", "EEXIST", "EPERM"], () => renameSync(claim, lock))) break;
    rmSync(claim, { recursive: true });
    clearIfAbandoned(lock);
    await pause(25);
  }
  const scratch = join(lock, holder);
  const beat = (): void =>
    void tolerating(["ENOENT"], () => utimesSync(scratch, wallClock() / 1000, wallClock() / 1000));
  const heartbeat = setInterval(beat, HEARTBEAT_MS);
  try {
    return await work(scratch);
  } finally {
    clearInterval(heartbeat);
    release(lock, holder);
  }
}
