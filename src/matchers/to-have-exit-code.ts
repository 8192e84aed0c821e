import { badArgument, checkCount } from "../support/options.js";
import type { FinishedProcess } from "../system/child.js";
import { describeExit, lastOutput } from "../system/output.js";
import { Judge, type MatcherContext, type Verdict } from "./verdict.js";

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
  const judge = new Judge(this, "toHaveExitCode");
  return judge.verdict(result.exitCode === code, () => [
    `Expected: ${judge.not}exit code ${code}`,
    `Received: a process that ${describeExit(result)}`,
    "",
    lastOutput(result.output),
  ]);
}
