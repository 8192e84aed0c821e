/** Lists the recordings that no test of a run has used. It runs in the runner's main process. */
import { existsSync, readdirSync, realpathSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import { plural } from "../../../support/text.js";
import { RECORDINGS_FOLDER } from "./default-file.js";
import { readNotes } from "./run-notes.js";

export interface TestFileResult {
  file: string;
  /** False if a test of it has failed or was skipped, and so may not have opened its recordings. */
  isComplete: boolean;
}

/** The folders named `__recordings__` beside a file and above it, up to the root. */
function foldersAround(file: string, root: string): string[] {
  const folders = [];
  for (let folder = dirname(file); ; folder = dirname(folder)) {
    folders.push(join(folder, RECORDINGS_FOLDER));
    if (!folder.startsWith(root + sep)) return folders;
  }
}

const isDefaultFile = (pathInFolder: string): boolean =>
  /^[^/\\]+\.[cm]?[jt]sx?[/\\]/.test(pathInFolder);

export function unusedRecordings(
  runFolder: string,
  root: string,
  testFiles: readonly TestFileResult[],
): string[] {
  const around = (files: readonly TestFileResult[]): Set<string> =>
    new Set(files.flatMap(({ file }) => foldersAround(resolve(file), resolve(root))));
  const folders = [...around(testFiles)].filter((folder) => existsSync(folder));
  if (folders.length === 0) return [];

  const used = new Set(
    readNotes<string>(runFolder, "used")
      .filter((file) => existsSync(file))
      .map((file) => realpathSync.native(file)),
  );
  const incomplete = testFiles.filter(({ isComplete }) => !isComplete);
  const nearIncomplete = around(incomplete);
  const ofIncomplete = new Set(incomplete.map(({ file }) => resolve(file)));
  const ran = new Set(testFiles.map(({ file }) => resolve(file)));
  // A test file that exists but has not run belongs to another config or runner.
  const mayBeOfTests = (folder: string, testFile: string): boolean => {
    const path = join(folder, "..", testFile);
    return ofIncomplete.has(path) || (!ran.has(path) && existsSync(path));
  };
  const mayBeNeeded = (folder: string, path: string): boolean =>
    isDefaultFile(path) ? mayBeOfTests(folder, dirname(path)) : nearIncomplete.has(folder);
  return folders.flatMap((folder) =>
    readdirSync(folder, { recursive: true, encoding: "utf8" })
      .filter((path) => path.endsWith(".json") && !mayBeNeeded(folder, path))
      .map((path) => join(folder, path))
      .filter((file) => existsSync(file) && !used.has(realpathSync.native(file))),
  );
}

export function describeUnused(files: readonly string[], root: string): string {
  return [
    `grpc-testkit: no test used ${plural(files.length, "recording")}. Delete what you no longer need:`,
    ...files.map((file) => relative(root, file)).toSorted(),
  ].join("\n  ");
}
