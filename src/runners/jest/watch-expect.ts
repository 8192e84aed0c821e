/** Sees an `expect` of Jest's fail inside a handler, whatever it throws and whoever catches that. */
import { currentHandlerRun, type HandlerRun } from "../../lifecycle/failed-expects.js";
import type { MatcherContext, Verdict } from "../../matchers/verdict.js";
import { asError, callSite, pointAt } from "../../support/call-site.js";
import { kitError } from "../../support/errors.js";
import { type AnyFunction, undoAll } from "../../support/patch.js";
import { isThenable } from "../../support/thenable.js";
import { runMatcher, swapInHandlers } from "../watch-matchers.js";
import { onAsyncFailure, rawMatchers } from "./internals.js";

function watchedMatcher(matcher: AnyFunction, name: string, handlerRun: HandlerRun): AnyFunction {
  const apply = (_: unknown, context: MatcherContext, args: unknown[]): unknown => {
    const site = callSite();
    const failed = (error: unknown): never => {
      handlerRun.expectFailed(pointAt(site, asError(error)));
      throw error;
    };
    const judge = (verdict: Verdict): Verdict => {
      // Jest fails the test by itself for a snapshot, and throws nothing.
      const hasFailed = verdict?.pass === (context.isNot ?? false) && !name.endsWith("Snapshot");
      if (hasFailed) handlerRun.expectFailed(pointAt(site, kitError(verdict.message?.())));
      return verdict;
    };
    if (context.promise === "rejects") handlerRun.noteExpectedError(args[0]);
    let result: Verdict | PromiseLike<Verdict>;
    try {
      result = runMatcher(() => matcher.apply(context, args));
    } catch (error) {
      return failed(error);
    }
    if (!isThenable(result)) return judge(result);
    const waiting = result as PromiseLike<Verdict>;
    // oxlint-disable-next-line unicorn/no-thenable
    return { then: (next: AnyFunction) => waiting.then((verdict) => next(judge(verdict)), failed) };
  };
  // A proxy keeps the markers on the matcher.
  return new Proxy<AnyFunction>(matcher, { apply });
}

export function watchExpect(): () => void {
  const undo = [
    swapInHandlers(rawMatchers(), watchedMatcher),
    onAsyncFailure((error) => currentHandlerRun()?.expectFailed(error)),
  ];
  return undoAll(undo);
}
