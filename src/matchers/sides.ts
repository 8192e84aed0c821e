/**
 * The two sides of a failure, for an editor's diff view. They are the lines of the message's own diff, or
 * else its "Expected" and "Received" lines.
 */
export function sidesOf(message: string): { expected: string; actual: string } {
  const linesAfter = (start: RegExp): string =>
    message
      .split("\n")
      .filter((line) => start.test(line))
      .map((line) => line.replace(start, ""))
      .join("\n");
  return {
    expected: linesAfter(/^ {2}- /) || linesAfter(/^Expected: /),
    actual: linesAfter(/^ {2}\+ /) || linesAfter(/^Received: /),
  };
}
