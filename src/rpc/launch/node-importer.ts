/** Evaluates an application's modules anew in plain Node. */
import { randomUUID } from "node:crypto";
import nodeModule from "node:module";
import { pathToFileURL } from "node:url";
import { types } from "node:util";
import type { FreshImport } from "../../lifecycle/runner-info.js";
import { requireHere } from "../../platform/index.js";
import { ownFolder } from "../../support/call-site.js";
import { kitError } from "../../support/errors.js";
import { hideOwnRequires, isOwnFile } from "../../support/own-modules.js";
import { sharedState } from "../../support/shared-state.js";

const QUERY = "grpc-testkit-launch";

/**
 * Node keeps an ES module for each URL. So the entry gets a query, and this hook passes it on to the
 * project's own imports. It is text because it runs in a thread of its own.
 */
const HOOK = `
let kitFolder;
export const initialize = (data) => void (kitFolder = data);
export async function resolve(specifier, context, next) {
  const resolved = await next(specifier, context);
  const launch = /[?&]${QUERY}=([\\w-]+)/.exec(context.parentURL)?.[1];
  const isOwn = /^file:(?!.*\\/node_modules\\/)/.test(resolved.url) && !resolved.url.startsWith(kitFolder);
  if (!launch || !isOwn) return resolved;
  const url = new URL(resolved.url);
  url.searchParams.set("${QUERY}", launch);
  return { ...resolved, url: url.href };
}`;

const state = sharedState("node-importer", () => ({
  hasHook: false,
  /** The project's ES modules that were loaded by `require`, which no hook sees. */
  requiredModules: new WeakSet<object>(),
}));

/** `import()` as Node has it. The CommonJS build would turn a written one into `require`. */
const nativeImport = new Function("url", "return import(url)") as (url: string) => Promise<unknown>;

function requiredEsModules(): [path: string, exports: object][] {
  return Object.entries(requireHere.cache)
    .filter(([path, module]) => isOwnFile(path) && types.isModuleNamespaceObject(module?.exports))
    .map(([path, module]) => [path, module!.exports]);
}

function refuseStaleModules(): void {
  const required = requiredEsModules();
  const stale = required.find(([, exports]) => state.requiredModules.has(exports));
  for (const [, exports] of required) state.requiredModules.add(exports);
  if (stale)
    throw kitError(
      `Node cannot evaluate ${stale[0]} anew, since it is an ES module that is loaded by require(). Load it with import, or give rpc.launch() a function that starts the application.`,
    );
}

export function importAnewInNode(path: string): FreshImport {
  // Inside a runner's sandbox, `require` is not Node's.
  if (requireHere.cache !== Reflect.get(nodeModule, "_cache") || "__vitest_worker__" in globalThis)
    throw kitError(
      "rpc.launch() cannot evaluate modules anew under this runner unless the kit is set up for it. Add the Vitest plugin or the Jest preset.",
    );
  if (!state.hasHook) {
    const data = pathToFileURL(`${decodeURI(ownFolder!)}dist/`).href;
    nodeModule.register(`data:text/javascript,${encodeURIComponent(HOOK)}`, { data });
    state.hasHook = true;
  }
  for (const [, exports] of requiredEsModules()) state.requiredModules.add(exports);
  const onClosed = hideOwnRequires(requireHere.cache);
  const exports = nativeImport(`${pathToFileURL(path).href}?${QUERY}=${randomUUID()}`).then(
    (loaded) => {
      refuseStaleModules();
      return loaded;
    },
  );
  return { exports, onClosed };
}
