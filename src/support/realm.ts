import { nodeVm } from "./node-modules.js";
import { sharedRefCounted } from "./patch.js";

/** The kind of a built-in object, such as "Promise". Unlike `instanceof`, it holds across realms. */
export const tagOf = (value: unknown): string => Object.prototype.toString.call(value).slice(8, -1);

/** One of Node's own globals, which jsdom or happy-dom may have hidden or replaced. */
export function nodeGlobal<T>(name: string): T {
  return nodeVm().runInThisContext(name);
}

/**
 * In Jest's sandbox, Node's own errors are no `instanceof Error`, so Connect reports a refused
 * connection as INTERNAL and not as UNAVAILABLE. While in use, this makes them count, as in
 * production.
 */
export const recogniseNodeErrors: () => () => void = sharedRefCounted("realm", () => {
  if (Object.getPrototypeOf(nodeVm().runInThisContext) === Function.prototype) return () => {};
  const NodeError: ErrorConstructor = nodeVm().runInThisContext("Error");
  const usual = Function.prototype[Symbol.hasInstance];
  Object.defineProperty(Error, Symbol.hasInstance, {
    configurable: true,
    value(this: unknown, value: unknown): boolean {
      return usual.call(this, value) || (this === Error && value instanceof NodeError);
    },
  });
  return () => void Reflect.deleteProperty(Error, Symbol.hasInstance);
});
