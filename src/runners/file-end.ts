import { throwAll } from "../lifecycle/failures.js";
import { openScopes } from "../lifecycle/scope.js";
import type { TestRun } from "../lifecycle/test-run.js";

/**
 * Reports what no test could: failures outside tests, and those of anything that was never closed.
 */
export function finishFile(file: TestRun): void {
  throwAll([...file.finish(), ...[...openScopes].flatMap((scope) => scope.takeFailures())]);
}
