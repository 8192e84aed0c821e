import { markAssertion } from "../lifecycle/failures.js";
import type { Matcher } from "../matchers/index.js";
import { sidesOf } from "../matchers/sides.js";
import type { MatcherContext, Verdict } from "../matchers/verdict.js";
import { type CallSite, callSite, isError, pointAt } from "../support/call-site.js";
import { KIT_FAILURE, kitError } from "../support/errors.js";
import { isThenable } from "../support/thenable.js";
import { matchersOnDemand } from "./on-demand.js";

/** The most frames that the runner and the kit put between the user's line and a matcher's own code. */
const FRAMES_TO_USER = 10;

const hasFailed = (context: MatcherContext, { pass }: Verdict): boolean =>
  pass === (context.isNot ?? false);

/** A result from which the runner makes its own error. */
function withSides(context: MatcherContext, verdict: Verdict): Verdict {
  if (!hasFailed(context, verdict)) return verdict;
  return Object.assign({ [KIT_FAILURE]: true }, verdict, sidesOf(verdict.message()));
}

/**
 * Throws our own error for a failed matcher. The runner's would be made once the user's line is off the stack,
 * and would drop `cause`.
 */
function throwIfFailed(
  hooks: RunnerHooks,
  context: MatcherContext,
  verdict: Verdict,
  site: CallSite,
  note?: string,
): Verdict {
  if (!hasFailed(context, verdict)) return verdict;
  const message = note ? `${note}: ${verdict.message()}` : verdict.message();
  const error = kitError(
    message,
    verdict.cause === undefined ? undefined : { cause: verdict.cause },
  );
  markAssertion(error);
  hooks.onFailure(error, verdict.pass, sidesOf(verdict.message()));
  throw pointAt(site, error);
}

interface RunnerHooks {
  /** Hands a waiting matcher's verdict to the runner. */
  defer?(name: string, site: CallSite, verdict: Promise<Verdict>): Promise<Verdict>;
  /** What the user wrote beside the value, as in `expect(value, "note")`. */
  note?(): string | undefined;
  /** Called at each use of a matcher. */
  onUse?(name: string, context: MatcherContext): void;
  /** Whether the matcher that is starting is an assertion, and not an asymmetric matcher. Unset if the runner cannot tell. */
  isAssertion?(): boolean;
  /** Adds what the runner's own failures have to an error that is about to be thrown. */
  onFailure(error: Error, pass: boolean, sides: ReturnType<typeof sidesOf>): void;
}

/** The matchers, with failures that point at the user's line under any runner. */
export function adaptMatchers(hooks: RunnerHooks): Record<string, Matcher> {
  const adapt = (name: string, matcher: Matcher): Matcher =>
    function (this: MatcherContext, received, ...args) {
      hooks.onUse?.(name, this);
      const note = hooks.note?.();
      const isAssertion = hooks.isAssertion?.();
      let verdict: ReturnType<Matcher>;
      Error.stackTraceLimit += FRAMES_TO_USER;
      try {
        verdict = matcher.call(this, received, ...args);
      } catch (error) {
        // The call will be cut when the test ends. The usage error is the one to report.
        if (isThenable(received)) received.then(undefined, () => {});
        throw isError(error) ? pointAt(callSite(), error) : error;
      } finally {
        Error.stackTraceLimit -= FRAMES_TO_USER;
      }
      if (!isThenable(verdict)) {
        if (isAssertion || verdict.cause !== undefined)
          return hasFailed(this, verdict)
            ? throwIfFailed(hooks, this, verdict, callSite(), note)
            : verdict;
        return isAssertion === false ? verdict : withSides(this, verdict);
      }
      const site = callSite();
      const judged = verdict.then(
        (settled) => throwIfFailed(hooks, this, settled, site, note),
        (error: unknown) => {
          throw isError(error) ? pointAt(site, error) : error;
        },
      );
      return hooks.defer?.(name, site, judged) ?? judged;
    };
  return Object.fromEntries(
    Object.entries(matchersOnDemand).map(([name, matcher]) => [name, adapt(name, matcher)]),
  );
}
