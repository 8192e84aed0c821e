import { isAssertion, withContext } from "./failures.js";
import { Scope } from "./scope.js";

/**
 * Fails the test for an `expect` that failed in a handler, where it would only become a status.
 * `node:assert` also guards production code, so it counts only where it is the test's own.
 */
export function reportAssertion(
  scope: Scope,
  where: string,
  error: unknown,
  nodeAssertCounts: boolean,
): boolean {
  if (!isAssertion(error)) return false;
  if (!nodeAssertCounts && (error as NodeJS.ErrnoException).code === "ERR_ASSERTION") return false;
  if (!reported.has(error)) scope.fail(withContext(`An expect failed inside ${where}.`, error));
  reported.add(error);
  return true;
}

const reported = new WeakSet<Error>();
