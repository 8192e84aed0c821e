import { mkdirSync, mkdtempSync, realpathSync, writeFileSync } from "node:fs";
import { rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join, resolve, sep } from "node:path";
import type { Scope } from "../lifecycle/scope.js";
import { isBytes } from "../messages/values.js";
import { kitTypeError } from "../support/errors.js";
import { badArgument, isRecord } from "../support/options.js";
import type { Reaper } from "./reaper.js";

/** Contents by relative path. Folders are made as needed. */
export type TempFiles = Readonly<Record<string, string | Uint8Array>>;

export function makeTempDir(scope: Scope, reaper: Reaper, files: TempFiles): string {
  scope.assertOpen();
  if (!isRecord(files))
    throw badArgument("The argument of tempDir()", "an object of paths and contents", files);
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "grpc-testkit-")));
  const dropGuard = reaper.guard({ folder });
  scope.defer(async () => {
    await rm(folder, { recursive: true, force: true, maxRetries: 3 });
    dropGuard();
  });
  for (const [name, content] of Object.entries(files)) {
    const path = resolve(folder, name);
    if (!path.startsWith(folder + sep))
      throw kitTypeError(
        `The path "${name}" leads out of the temporary folder. Use a relative path inside it.`,
      );
    if (typeof content !== "string" && !isBytes(content))
      throw badArgument(`The content of "${name}"`, "a string or bytes", content);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
  }
  return folder;
}
