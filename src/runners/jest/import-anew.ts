/** Evaluates an application's modules anew in Jest's module system, so that its transforms and mocks apply. */
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";
import { jest } from "@jest/globals";
import { loadedCopies } from "../../libraries/grpc-js/library.js";
import type { FreshImport } from "../../lifecycle/runner-info.js";
import { requireHere } from "../../platform/index.js";
import { kitError } from "../../support/errors.js";

/** `import()` as Jest has it. The CommonJS build would turn a written one into `require`. */
const dynamicImport = new Function("url", "return import(url)") as (
  url: string,
) => Promise<unknown>;

/** Jest would evaluate installed packages anew too, and the kit could not watch a new copy of grpc-js. */
function shareGrpcJs(entry: string): () => void {
  let path: string;
  try {
    path = createRequire(entry).resolve("@grpc/grpc-js");
  } catch {
    return () => {};
  }
  const grpc: unknown = requireHere(path);
  // The test has mocked it, and that stays so.
  if (grpc !== jest.requireActual(path)) return () => {};
  // The kit cannot find it in the cache once the isolation has begun.
  loadedCopies();
  jest.doMock(path, () => grpc);
  return () => void jest.dontMock(path);
}

async function load(path: string): Promise<unknown> {
  try {
    return requireHere(path);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    // On Node 24, Jest can require an ES module, unless that has a top-level await.
    const needsImport = code === "ERR_REQUIRE_ESM" || code === "ERR_REQUIRE_ASYNC_MODULE";
    if (!needsImport && !/import statement outside a module/.test(message)) throw error;
    return dynamicImport(pathToFileURL(path).href).catch((cause: NodeJS.ErrnoException) => {
      if (!/experimental-vm-modules/.test(cause.message)) throw cause;
      throw kitError(
        `Jest cannot evaluate ${path}, which is an ES module. Give Jest a transform for it, or run it with NODE_OPTIONS=--experimental-vm-modules.`,
        { cause: error },
      );
    });
  }
}

/** The modules stay isolated until the application has started, since its start-up code may import more. */
export function importAnew(path: string): FreshImport {
  const unshare = shareGrpcJs(path);
  let endIsolation: () => void;
  const started = new Promise<void>((resolve) => (endIsolation = resolve));
  let isolation: Promise<unknown>;
  const exports = new Promise((resolve, reject) => {
    isolation = jest
      .isolateModulesAsync(() => {
        resolve(load(path));
        return started;
      })
      .catch(reject)
      .finally(unshare);
  });
  return {
    exports,
    onStarted() {
      endIsolation();
      return isolation;
    },
  };
}
