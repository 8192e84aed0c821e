/** Wraps Playwright's `expect`, to see it fail inside a handler and to see that the kit's matchers are awaited. */
import { currentHandlerRun, type HandlerRun } from "../../lifecycle/failed-expects.js";
import { mustAwait } from "../../lifecycle/must-await.js";
import { matchers } from "../../matchers/index.js";
import { callSite, isError, pointAt } from "../../support/call-site.js";
import type { AnyFunction } from "../../support/patch.js";
import { isThenable } from "../../support/thenable.js";
import { runMatcher } from "../watch-matchers.js";

const MODIFIERS = new Set<unknown>(["not", "resolves", "rejects"]);

function watchedMatcher(
  matcher: AnyFunction,
  name: string,
  handlerRun: HandlerRun | undefined,
): AnyFunction {
  return (...args) => {
    const site = callSite();
    const failed = (error: unknown): never => {
      // Playwright's error starts at its caller, which is this function.
      if (isError(error)) pointAt(site, error);
      handlerRun?.expectFailed(error);
      throw error;
    };
    let result: unknown;
    try {
      result = runMatcher(() => matcher(...args));
    } catch (error) {
      return failed(error);
    }
    if (!isThenable(result)) return result;
    const watched = result.then(undefined, failed);
    return name in matchers ? mustAwait(`${name}()`, site, watched) : watched;
  };
}

function watchedAssertion(assertion: object, subject: unknown): object {
  return new Proxy(assertion, {
    get(target, name) {
      const member: unknown = Reflect.get(target, name);
      const handlerRun = currentHandlerRun();
      if (name === "rejects" && handlerRun && isThenable(subject))
        subject.then(undefined, (error: unknown) => handlerRun.noteExpectedError(error));
      if (MODIFIERS.has(name)) return watchedAssertion(member as object, subject);
      // Any other matcher is left as it is, so that its step in a trace points at the user's line.
      const isWatched =
        typeof member === "function" && (handlerRun || Object.hasOwn(matchers, name));
      return isWatched ? watchedMatcher(member.bind(target), String(name), handlerRun) : member;
    },
  });
}

export function watchedExpect<Expect extends AnyFunction>(expect: Expect): Expect {
  return new Proxy(expect, {
    apply: (target, self, args) => watchedAssertion(target.apply(self, args), args[0]),
    get(target, name) {
      const member = Reflect.get(target, name) as AnyFunction;
      if (name === "soft" || name === "poll") return watchedExpect(member);
      if (name !== "configure" && name !== "extend") return member;
      return (...args: unknown[]) => watchedExpect(member.apply(target, args));
    },
  });
}
