import { requireHere } from "../platform/index.js";
import { kitError } from "./errors.js";
import { checkIsNode } from "./needs-node.js";

/** Computes a value on first use. */
export function lazy<T>(create: () => T): () => T {
  let box: { value: T } | undefined;
  return () => (box ??= { value: create() }).value;
}

/** The packages that have been imported as ES modules, and so need not be required. */
export const importedPackages: Map<string, unknown> = new Map();

/** A dependency or Node module that is loaded on first use. */
export function lazyRequire<T>(name: string): () => T {
  return lazy(() => (importedPackages.get(name) ?? requireHere(name)) as T);
}

/** As `lazyRequire`, for a package that users install only if they need it. */
export function lazyOptional<T>(name: string, neededFor: string): () => T {
  return lazy(() => {
    checkIsNode(neededFor);
    let path: string;
    try {
      path = requireHere.resolve(name);
    } catch (cause) {
      throw kitError(
        `${neededFor} needs the package ${name}. Install it: npm install --save-dev ${name}`,
        { cause },
      );
    }
    return requireAnyFormat(path) as T;
  });
}

/** Jest's `require` cannot load an ES module, such as fast-check 5. Node's own can. */
function requireAnyFormat(path: string): unknown {
  try {
    return requireHere(path);
  } catch (error) {
    // Jest's `Module` is a subclass of Node's.
    const nodes: { createRequire?: (path: string) => NodeJS.Require } = Object.getPrototypeOf(
      requireHere("node:module"),
    );
    const { code, name } = error as NodeJS.ErrnoException;
    if (!nodes.createRequire || (code !== "ERR_REQUIRE_ESM" && name !== "SyntaxError")) throw error;
    return nodes.createRequire(path)(path);
  }
}
