/** Keeps two tests of one run from recording different calls to one file. */
import { runnerInfo } from "../../../lifecycle/runner-info.js";
import type { TestRun } from "../../../lifecycle/test-run.js";
import { kitError } from "../../../support/errors.js";
import { sharedState } from "../../../support/shared-state.js";
import { shortPath } from "../wording.js";
import { addNoteOnce, digestOf } from "./run-notes.js";

interface Claim {
  test: string;
  /** A digest of the calls' methods and requests. */
  calls: string;
}

/** For a runner that has no folder for the run. It then covers one test file. */
const claimsInProcess = sharedState("recording-claims", () => new Map<string, Claim>());

function nameOf(test: TestRun | undefined, testFile: string): string {
  const place = test?.place?.();
  if (!place) return `the set-up of ${shortPath(testFile)}`;
  const twin =
    place.sameFoldedNameCount > 0 ? ` (number ${place.sameFoldedNameCount + 1} of that name)` : "";
  return `"${place.names.join(" > ")}"${twin} in ${shortPath(place.file)}`;
}

/** Throws if another test has recorded other calls to `file` in this run. A retry of a test may. */
export function claimFile(
  file: string,
  test: TestRun | undefined,
  questions: readonly string[],
): void {
  const { testFile, runFolder } = runnerInfo;
  if (!testFile) return;
  const own: Claim = {
    test: nameOf(test, testFile),
    calls: digestOf(questions.toSorted().join("\n")),
  };
  if (!runFolder && !claimsInProcess.has(file)) claimsInProcess.set(file, own);
  const first = runFolder ? addNoteOnce(runFolder, "claim", file, own) : claimsInProcess.get(file)!;
  if (first.test === own.test || first.calls === own.calls) return;
  throw kitError(
    `two tests record different calls to it in this run, so one would lose its own:\n  ${first.test}\n  ${own.test}\n` +
      'Give each its own file, or let both add to it with record: "new"',
  );
}
