/** Tells the user something that is no failure. Unlike `console`, this adds no stack under Jest. */
export function printNotice(...lines: string[]): void {
  process.stderr.write(`grpc-testkit: ${lines.join("\n  ")}\n`);
}
