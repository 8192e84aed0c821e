/** Evaluates an application's modules anew in Vitest's module runner, so that its transforms and mocks apply. */
import { vi } from "vitest";
import type { FreshImport } from "../../lifecycle/runner-info.js";
import { requireHere } from "../../platform/index.js";
import { hideOwnRequires, isOwnFile } from "../../support/own-modules.js";
import { evaluatedModules } from "./internals.js";

const NOT_EVALUATED = { promise: undefined, exports: undefined, evaluated: false };

/** Unlike `vi.resetModules()`, this can be undone, so the test's own later imports are not affected. */
function hideOwnModules(): () => void {
  const takeOut = (): [object, object][] =>
    [...evaluatedModules()]
      .filter(([id]) => isOwnFile(id))
      .map(([, node]) => {
        const { promise, exports, evaluated } = node;
        Object.assign(node, NOT_EVALUATED);
        return [node, { promise, exports, evaluated }];
      });
  const before = takeOut();
  return () => {
    takeOut();
    for (const [node, saved] of before) Object.assign(node, saved);
  };
}

/** Concurrent tests close in any order, so the first launch's view is restored after the last one has closed. */
const launches = { open: 0, restore: [] as (() => void)[] };

export function importAnew(path: string): FreshImport {
  const restore = [hideOwnModules(), hideOwnRequires(requireHere.cache)];
  if (launches.open++ === 0) launches.restore = restore;
  return {
    exports: vi.importActual(path),
    onClosed() {
      if (--launches.open === 0) for (const step of launches.restore) step();
    },
  };
}
