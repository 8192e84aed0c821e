import { withCallerStack } from "../../support/call-site.js";
import type { BinaryOptions } from "./find-binary.js";

/**
 * The path of an executable: from the environment, `PATH`, the cache or a download, in that order.
 */
export function ensureBinary(options: BinaryOptions): Promise<string> {
  return withCallerStack(async () => (await import("./find-binary.js")).findBinary(options));
}
