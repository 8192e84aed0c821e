import { badArgument, checkCount } from "../support/options.js";
import type { FinishedProcess } from "../system/child.js";
import { describeExit, lastOutput } from "../system/output.js";
import { VerdictBuilder, type MatcherContext, type Verdict } from "./verdict.js";

export function toHaveExitCode(this: MatcherContext, received: unknown, code: unknown): Verdict {
  const result = received as FinishedProcess | undefined;
  if (typeof result?.output !== "string" || result.exitCode === undefined) {
    throw badArgument(
      "The value given to expect()",
      "a finished process: await system.run() or stop()",
      received,
    );
  }
  checkCount("The exit code", code, 0);
  const verdicts = new VerdictBuilder(this, "toHaveExitCode");
  return verdicts.verdict(result.exitCode === code, () => [
    `Expected: ${verdicts.not}exit code ${code}`,
    `Received: a process that ${describeExit(result)}`,
    "",
    lastOutput(result.output),
  ]);
}
