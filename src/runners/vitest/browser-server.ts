import type { ViteUserConfig } from "vitest/config";
import { builtFile } from "./built-files.js";

const SETUP_IMPORTS = [
  "@bufbuild/protobuf",
  "@bufbuild/protobuf/wkt",
  "@connectrpc/connect",
  "@connectrpc/connect/protocol",
];

/** Tells the Vite server of a browser-mode project about our setup file, which no test imports. */
export function prepareBrowserServer(config: ViteUserConfig): void {
  // The package may be installed above the project's root.
  (((config.server ??= {}).fs ??= {}).allow ??= []).push(builtFile("vitest-setup", "browser"));
  // Vite would otherwise serve each of these packages' modules to each test file.
  ((config.optimizeDeps ??= {}).include ??= []).push(
    ...SETUP_IMPORTS.map((name) => `grpc-testkit > ${name}`),
  );
}
