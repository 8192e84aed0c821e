import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

/** A file of the ESM build, which Vitest loads whichever build its config did. Vitest's paths have slashes. */
export const builtFile = (name: string): string =>
  join(dirname(fileURLToPath(import.meta.url)), `../esm/${name}.js`).replaceAll("\\", "/");

/** A monorepo may have several copies of the package. */
export const isBuiltFile = (path: string, name: string): boolean =>
  path.endsWith(`/dist/esm/${name}.js`);
