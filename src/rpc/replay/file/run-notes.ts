/** The notes that the workers of one run leave for each other and for its main process, a file each. */
import {
  existsSync,
  linkSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { runnerInfo } from "../../../lifecycle/runner-info.js";
import { nodeCrypto, nodeOs } from "../../../support/node-modules.js";

/** `used` is a recording that a test opened, and `tests` a test file with whether all of it passed. */
type Kind = "claim" | "used" | "tests";

export const digestOf = (text: string): string =>
  nodeCrypto().createHash("sha256").update(text).digest("hex").slice(0, 32);

/** A path for one run's notes. The folder is made only once there is a note. */
export const newRunFolder = (): string =>
  join(nodeOs().tmpdir(), `grpc-testkit-run-${nodeCrypto().randomUUID()}`);

function pathFor(folder: string, kind: Kind, key: string): string {
  mkdirSync(folder, { recursive: true });
  return join(folder, `${kind}-${digestOf(key)}`);
}

export function setNote(folder: string, kind: Kind, key: string, note: unknown): void {
  writeFileSync(pathFor(folder, kind, key), JSON.stringify(note));
}

/** Returns the note that was first under this key, which is `note` unless another worker was sooner. */
export function addNoteOnce<Note>(folder: string, kind: Kind, key: string, note: Note): Note {
  const path = pathFor(folder, kind, key);
  const draft = join(folder, nodeCrypto().randomUUID());
  writeFileSync(draft, JSON.stringify(note));
  try {
    // Unlike a rename, a link fails if the name is taken.
    linkSync(draft, path);
    return note;
  } catch (error) {
    if (!existsSync(path)) throw error;
    return JSON.parse(readFileSync(path, "utf8"));
  } finally {
    rmSync(draft);
  }
}

export function readNotes<Note>(folder: string, kind: Kind): Note[] {
  return (existsSync(folder) ? readdirSync(folder) : [])
    .filter((name) => name.startsWith(`${kind}-`))
    .map((name) => JSON.parse(readFileSync(join(folder, name), "utf8")));
}

/** Keeps a recording off the list of unused ones. */
export function noteUsed(file: string): void {
  if (runnerInfo.runFolder) addNoteOnce(runnerInfo.runFolder, "used", file, file);
}
