/** What `rpc.launch` starts: a function, or a module that starts the application when it is imported. */
import { realpathSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { type FreshImport, runnerInfo } from "../../lifecycle/runner-info.js";
import { kitError } from "../../support/errors.js";
import { badArgument } from "../../support/options.js";
import { tagOf } from "../../support/realm.js";
import { sharedState } from "../../support/shared-state.js";

const isFile = (path: string): boolean =>
  statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;

/** As in an import, `main.js` may stand for `main.ts`. */
export function entryPath(given: unknown): string {
  if (typeof given !== "string" && tagOf(given) !== "URL")
    throw badArgument(
      "The first argument of rpc.launch()",
      "a function that starts the application, or the path or URL of its entry file",
      given,
    );
  const isUrl = typeof given !== "string" || given.startsWith("file:");
  const path = isUrl ? fileURLToPath(String(given)) : resolve(given);
  const found = [path, path.replace(/\.([cm]?)js(x?)$/, ".$1ts$2")].find(isFile);
  if (found) return realpathSync(found);
  throw kitError(
    `rpc.launch() found no file ${path}. A relative path starts at the working folder. To start at the test's file, write new URL("./main.js", import.meta.url).`,
  );
}

export async function importEntry(path: string): Promise<FreshImport> {
  return (runnerInfo.importAnew ?? (await import("./node-importer.js")).importAnewInNode)(path);
}

export const IMPORT_ADVICE =
  'A module runs only at its first import. To start it anew in each test, give its URL: rpc.launch(new URL("./main.js", import.meta.url)).';

/** The words in `() => import("./main.js")`, however a runner has compiled it. */
const IMPORT_WORDS =
  /(["'`]).*?\1|\b(?:async|await|return|function|import|require|Promise|resolve|then|__\w+|_interop\w+|wrapDynamicImport)\b/g;

export const importsModule = (boot: unknown): boolean =>
  typeof boot === "function" && /import_*\(|require\(/.test(String(boot));

const launchedModules = sharedState("launched-modules", () => new WeakSet<object>());

/** Throws if `boot` does nothing but import a module, and has got one that an earlier launch got. */
export function refuseCachedImport(boot: unknown, app: unknown): void {
  if (!importsModule(boot) || /\w/.test(String(boot).replace(IMPORT_WORDS, ""))) return;
  if (launchedModules.has(app as object))
    throw kitError(
      `rpc.launch() has imported a module that was cached, so no server starts. ${IMPORT_ADVICE}`,
    );
  if (Object(app) === app) launchedModules.add(app as object);
}
