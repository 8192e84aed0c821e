import { kitTypeError } from "../../support/errors.js";
import { nearest } from "../../support/nearest.js";

const COMMON = [
  "include",
  "transport",
  "checks",
  "exclude",
  "testTimeout",
  "hookTimeout",
  "setupFiles",
  "globalSetup",
  "environment",
  "env",
  "pool",
  "isolate",
  "retry",
  "globals",
  "fileParallelism",
  "maxWorkers",
  "maxConcurrency",
  "sequence",
  "provide",
  "alias",
];
const OTHERS = [
  "allowOnly",
  "attachmentsDir",
  "benchmark",
  "browser",
  "cache",
  "chaiConfig",
  "clearMocks",
  "css",
  "deps",
  "detectAsyncLeaks",
  "diff",
  "dir",
  "disableConsoleIntercept",
  "environmentOptions",
  "execArgv",
  "expandSnapshotDiff",
  "expect",
  "experimental",
  "fakeTimers",
  "fsModuleCache",
  "fsModuleCachePath",
  "includeSource",
  "includeTaskLocation",
  "injectCjsGlobals",
  "logHeapUsage",
  "mockReset",
  "printConsoleTrace",
  "repeats",
  "restoreMocks",
  "root",
  "runner",
  "server",
  "slowTestThreshold",
  "snapshotEnvironment",
  "snapshotFormat",
  "snapshotSerializers",
  "strictTags",
  "tags",
  "taskTitleValueFormatTruncate",
  "testNamePattern",
  "typecheck",
  "unstubEnvs",
  "unstubGlobals",
  "vmMemoryLimit",
];

/**
 * Vitest ignores a project option that it does not know, and publishes no list of those it does.
 */
export function checkProjectOptions(where: string, options: object): void {
  for (const key of Object.keys(options)) {
    if (COMMON.includes(key) || OTHERS.includes(key)) continue;
    const close = nearest(key, [...COMMON, ...OTHERS], 4);
    const known = `${COMMON.join(", ")}, and Vitest's other project options`;
    throw kitTypeError(
      `${where} has no option "${key}". ${close ? `Did you mean "${close}"? ` : ""}Known: ${known}.`,
    );
  }
}
