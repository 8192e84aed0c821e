import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

/** A file of a build that Vitest loads, whichever build its config did. Vitest's paths have slashes. */
export const builtFile = (name: string, build: "esm" | "browser" = "esm"): string =>
  join(dirname(fileURLToPath(import.meta.url)), `../${build}/${name}.js`).replaceAll("\\", "/");

/** A monorepo may have several copies of the package. */
const isSetupFile = (path: string): boolean =>
  /\/dist\/(?:esm|browser)\/vitest-setup\.js$/.test(path);

/** Makes the setup file for this kind of project the first one, in place of any other of ours. */
export function useSetupFile(config: {
  setupFiles: string[];
  browser?: { enabled: boolean };
}): void {
  const others = config.setupFiles.filter((file) => !isSetupFile(file));
  if (config.browser?.enabled)
    config.setupFiles = [builtFile("vitest-setup", "browser"), ...others];
  else if (others.length === config.setupFiles.length)
    config.setupFiles.unshift(builtFile("vitest-setup"));
}
