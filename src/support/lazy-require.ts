import { createRequire } from "node:module";
import { kitError } from "./errors.js";

/**
 * `require` and not `import()`: settled matchers and `rpc.connect` must load code synchronously.
 */
export const requireHere: NodeJS.Require = createRequire(import.meta.url);

/** Computes a value on first use. */
export function lazy<T>(create: () => T): () => T {
  let box: { value: T } | undefined;
  return () => (box ??= { value: create() }).value;
}

/** A dependency or Node module that is loaded on first use. */
export function lazyRequire<T>(name: string): () => T {
  return lazy(() => requireHere(name) as T);
}

/** As `lazyRequire`, for a package that users install only if they need it. */
export function lazyOptional<T>(name: string, neededFor: string): () => T {
  return lazy(() => {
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
    const nodes: { createRequire?: typeof createRequire } = Object.getPrototypeOf(
      requireHere("node:module"),
    );
    const { code, name } = error as NodeJS.ErrnoException;
    if (!nodes.createRequire || (code !== "ERR_REQUIRE_ESM" && name !== "SyntaxError")) throw error;
    return nodes.createRequire(path)(path);
  }
}
