/** Prints a notice that does not fail the test. Unlike `console`, this adds no stack under Jest. */
export function printNotice(...lines: string[]): void {
  process.stderr.write(`grpc-testkit: ${lines.join("\n  ")}\n`);
}
