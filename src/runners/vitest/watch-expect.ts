/** Sees an `expect` of Vitest's fail inside a handler, whatever it throws and whoever catches that. */
import { chai, expect, vi } from "vitest";
import {
  currentHandlerRun,
  type HandlerRun,
  outsideHandlerRun,
  asRetryingWait,
} from "../../lifecycle/failed-expects.js";
import { callSite, pointAt } from "../../support/call-site.js";
import { kitError } from "../../support/errors.js";
import { type AnyFunction, patch, undoAll } from "../../support/patch.js";
import { tagOf } from "../../support/realm.js";
import { isThenable, lazyPromise } from "../../support/thenable.js";
import { runMatcher, swapInHandlers } from "../watch-matchers.js";
import { flagsOf, keepingInlineSnapshots, onAssertion } from "./internals.js";

/** `.resolves` and `.rejects` fail without running the matcher if the promise goes the other way. */
function watchPromise(assertion: object, handlerRun: HandlerRun): void {
  const { promise: wanted, subject } = flagsOf(assertion);
  if (!wanted || !isThenable(subject)) return;
  const site = callSite();
  const wentWrong = (how: string): void =>
    handlerRun.expectFailed(pointAt(site, kitError(`The promise ${how}.`)));
  subject.then(
    () => wanted === "rejects" && wentWrong("resolved instead of rejecting"),
    (error: unknown) =>
      wanted === "rejects"
        ? handlerRun.noteExpectedError(error)
        : wentWrong(`rejected instead of resolving: ${String(error)}`),
  );
}

function watchedMatcher(
  method: AnyFunction,
  name: string,
  handlerRun: HandlerRun,
  assertion: object,
): AnyFunction {
  if (name !== "assert") watchPromise(assertion, handlerRun);
  const watched = function (this: object, ...args: unknown[]): unknown {
    const failed = (error: unknown): never => {
      if (!flagsOf(this).isRetried) handlerRun.expectFailed(error);
      throw error;
    };
    let result: unknown;
    try {
      result = runMatcher(() => method.apply(this, args));
    } catch (error) {
      failed(error);
    }
    if (tagOf(result) !== "Promise") return result;
    // Not before somebody waits, or it would count as awaited.
    const observed = (): Promise<unknown> => (result as Promise<unknown>).then(undefined, failed);
    return lazyPromise(observed);
  };
  return keepingInlineSnapshots(name, method, watched);
}

const failingAtOnce = (original: AnyFunction): AnyFunction =>
  function (...args) {
    try {
      return original.apply(this, args);
    } catch (error) {
      currentHandlerRun()?.expectFailed(error);
      throw error;
    }
  };

const waiting =
  (original: AnyFunction): AnyFunction =>
  (...args) =>
    asRetryingWait(() => original(...args));

const polling =
  (original: AnyFunction): AnyFunction =>
  (attempt: AnyFunction, ...rest) =>
    original(
      function (this: unknown) {
        return outsideHandlerRun(() => attempt.call(this));
      },
      ...rest,
    );

/** Swapping Chai's hundreds of methods takes milliseconds, so it waits for a handler that asserts. */
function watchMatchers(): () => void {
  let swapBack: (() => void) | undefined;
  const swap = (): void => {
    swapBack ??= swapInHandlers(chai.Assertion.prototype, watchedMatcher);
  };
  const stop = onAssertion(() => {
    if (currentHandlerRun()) swap();
  });
  if (!stop) swap();
  return () => {
    stop?.();
    swapBack?.();
  };
}

export function watchExpect(): () => void {
  const undo = [
    watchMatchers(),
    patch(chai.assert, "fail", failingAtOnce),
    patch(expect, "fail", failingAtOnce),
    patch(expect, "poll", polling),
    patch(vi, "waitFor", waiting),
    patch(vi, "waitUntil", waiting),
  ];
  return undoAll(undo);
}
