import type { Closable } from "../lifecycle/scope.js";
import { ensureBinary } from "../system/binary/ensure-binary.js";
import type { BinaryOptions } from "../system/binary/find-binary.js";
import { openSystem, type System } from "../system/system.js";

/**
 * Finds a service's program, and lets `start` run it with a `system` of its own.
 * A version that the user picked is enforced on `PATH` too; the default one only says what to
 * download.
 */
export async function startService<Service extends object>(
  binary: BinaryOptions,
  chosenVersion: string | undefined,
  start: (program: string, system: System) => Promise<Service>,
): Promise<Service & Closable> {
  const program = await ensureBinary(
    chosenVersion
      ? { ...binary, version: chosenVersion.replace(/^v/, ""), versionArgs: ["--version"] }
      : binary,
  );
  const system = openSystem();
  try {
    return {
      ...(await start(program, system)),
      close: system.close,
      [Symbol.asyncDispose]: system.close,
    };
  } catch (error) {
    await system.close();
    throw error;
  }
}
