/** The most that is kept of each of a child's streams, in characters. */
const MAX_KEPT = 1024 * 1024;

/** The end of a stream of text, with a first line that tells of what was dropped. */
export class OutputTail {
  private kept = "";
  private total = 0;

  add(text: string): void {
    this.total += text.length;
    this.kept += text;
    if (this.kept.length > 2 * MAX_KEPT) this.kept = this.kept.slice(-MAX_KEPT);
  }

  get text(): string {
    if (this.total <= MAX_KEPT) return this.kept;
    return `[${this.total - MAX_KEPT} earlier characters were dropped]\n${this.kept.slice(-MAX_KEPT)}`;
  }
}

/** The last lines of a child's output, for a failure message. */
export function lastOutput(output: string): string {
  if (output.trim() === "") return "It wrote no output.";
  const lines = output.slice(-4000).trimEnd().split(/\r?\n/);
  const whole = output.length <= 4000 && lines.length <= 40;
  return `Its ${whole ? "" : "last "}output:\n${lines
    .slice(-40)
    .map((line) => `  | ${line}`)
    .join("\n")}`;
}

export function describeExit({
  exitCode,
  signal,
}: {
  exitCode: number | null;
  signal: string | null;
}): string {
  return exitCode === null ? `was killed by ${signal}` : `exited with code ${exitCode}`;
}
