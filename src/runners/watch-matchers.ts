import {
  currentHandlerRun,
  type HandlerRun,
  outsideHandlerRun,
} from "../lifecycle/failed-expects.js";
import type { AnyFunction } from "../support/patch.js";

/**
 * Replaces each method of `holder` with its watched form, but only for reads inside a handler. Other reads
 * get the original, so the test's own stack traces do not change. Returns a function that undoes it.
 */
export function swapInHandlers(
  holder: object,
  watched: (
    method: AnyFunction,
    name: string,
    handlerRun: HandlerRun,
    receiver: any,
  ) => AnyFunction,
): () => void {
  const methods = Object.entries(Object.getOwnPropertyDescriptors(holder)).filter(
    ([name, { value, configurable }]) =>
      typeof value === "function" && configurable && name !== "constructor",
  );
  for (const [name, descriptor] of methods) {
    Object.defineProperty(holder, name, {
      configurable: true,
      enumerable: descriptor.enumerable,
      get() {
        const handlerRun = currentHandlerRun();
        return handlerRun ? watched(descriptor.value, name, handlerRun, this) : descriptor.value;
      },
      set(value) {
        if (this === holder) descriptor.value = value;
        else Object.defineProperty(this, name, { ...descriptor, value });
      },
    });
  }
  return () => {
    for (const [name, descriptor] of methods) Object.defineProperty(holder, name, descriptor);
  };
}

/** The most frames that watching puts between the user's line and a matcher. */
const OWN_FRAMES = 10;

/** What runs inside a matcher, as under `toThrow`, may fail on purpose. */
export function runMatcher<T>(matcher: () => T): T {
  Error.stackTraceLimit += OWN_FRAMES;
  try {
    return outsideHandlerRun(matcher);
  } finally {
    Error.stackTraceLimit -= OWN_FRAMES;
  }
}
