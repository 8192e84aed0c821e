import { printLine } from "../platform/index.js";

/** Prints a notice that does not fail the test. */
export function printNotice(...lines: string[]): void {
  printLine(`grpc-testkit: ${lines.join("\n  ")}`);
}
