import { type CallSite, pointAt } from "../support/call-site.js";
import { kitError } from "../support/errors.js";
import { lazyPromise } from "../support/thenable.js";
import { currentFile, currentTest } from "./test-run.js";

/**
 * Fails the test if nobody waits for `work`: a failure would otherwise come too late to be reported.
 */
export function mustAwait<T>(name: string, site: CallSite, work: PromiseLike<T>): Promise<T> {
  const promise = Promise.resolve(work);
  const run = currentTest() ?? currentFile();
  if (!run) return promise;

  let awaited = false;
  let settled = false;
  let verdict = "";
  const check = (): Error => {
    const problem = awaited
      ? "was still waiting when the test ended. Await it, or give it a shorter timeoutMs."
      : 'was not awaited. It is asynchronous here: put "await" in front of it.';
    return pointAt(site, kitError(`${name} ${problem}${verdict}`));
  };
  const review = (): void => {
    if (awaited && settled) run.finalChecks.delete(check);
  };
  run.finalChecks.add(check);
  void promise
    .catch((error: Error) => {
      verdict = `\n\nIt failed:\n${error?.message}`;
    })
    .then(() => {
      settled = true;
      review();
    });

  const observe = (): Promise<T> => {
    awaited = true;
    review();
    return promise;
  };
  return lazyPromise(observe);
}
