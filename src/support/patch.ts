import { sharedState } from "./shared-state.js";

export type AnyFunction = (this: any, ...args: any[]) => any;

/** For each patch that has been undone, what it had replaced. */
const undone = sharedState("undone-patches", () => new WeakMap<AnyFunction, AnyFunction>());

/** Two patches of one method may be undone in either order, and neither must stay. */
const withoutUndone = (method: AnyFunction): AnyFunction =>
  undone.has(method) ? withoutUndone(undone.get(method)!) : method;

/**
 * Replaces a method, and returns a function that restores it. If other code has wrapped the replacement
 * by then, its wrapper stays, and the replacement only calls the original.
 */
export function patch(
  target: object,
  key: string,
  wrap: (original: AnyFunction) => AnyFunction,
): () => void {
  const holder = target as Record<string, AnyFunction>;
  const original = holder[key]!;
  let current = wrap(original);
  const hook: AnyFunction = function (...args) {
    return current.apply(this, args);
  };
  // Keeps markers, such as those that `util.promisify` and fake timers read.
  Object.assign(hook, original);
  for (const symbol of Object.getOwnPropertySymbols(original)) {
    Object.defineProperty(hook, symbol, Object.getOwnPropertyDescriptor(original, symbol)!);
  }
  const isInherited = !Object.hasOwn(holder, key);
  holder[key] = hook;
  return () => {
    current = original;
    undone.set(hook, original);
    if (holder[key] !== hook) return;
    if (isInherited) delete holder[key];
    else holder[key] = withoutUndone(original);
  };
}

/** Combines several undo functions into one. */
export function undoAll(undo: readonly (() => void)[]): () => void {
  return () => {
    for (const step of undo) step();
  };
}

/** Installs something for its first user and removes it after its last. */
export function refCounted(
  install: () => () => void,
  state = { users: 0, remove: (): void => {} },
): () => () => void {
  return () => {
    if (state.users === 0) state.remove = install();
    state.users++;
    return () => {
      if (--state.users === 0) state.remove();
    };
  };
}

/** As `refCounted`, with one count for the whole process, under `name`. */
export function sharedRefCounted(name: string, install: () => () => void): () => () => void {
  return refCounted(
    install,
    sharedState(name, () => ({ users: 0, remove: (): void => {} })),
  );
}
