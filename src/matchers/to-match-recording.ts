import { WaitLimit } from "../lifecycle/wait-limit.js";
import { isUndecided } from "../messages/compare/difference.js";
import { printDifferences } from "../messages/print/print.js";
import { checkIsEndpoint } from "../rpc/clients/raw-transport.js";
import type { RecordingOptions } from "../rpc/replay/verify/verify.js";
import { checkIsNode } from "../support/needs-node.js";
import { checkOptions } from "../support/options.js";
import { plural, upperFirst } from "../support/text.js";
import { VerdictBuilder, type MatcherContext, type Verdict } from "./verdict.js";

const MAX_SHOWN = 10;

export function toMatchRecording(
  this: MatcherContext,
  received: unknown,
  file: unknown,
  options: RecordingOptions = {},
): Promise<Verdict> {
  checkIsNode("toMatchRecording()");
  checkOptions("toMatchRecording()", options, [
    "ignore",
    "redact",
    "keep",
    "headers",
    "values",
    "allowExtraFields",
    "services",
    "types",
    "timeoutMs",
  ]);
  checkIsEndpoint(received);
  const verdicts = new VerdictBuilder(this, "toMatchRecording");
  const limit = new WaitLimit(options.timeoutMs, 60_000);
  return import("../rpc/replay/verify/verify.js").then(async ({ verifyRecording }) => {
    const { count, failures, ...recording } = await verifyRecording(
      received,
      file,
      options,
      limit,
    ).finally(() => limit.stop());
    const lines = (): string[] => [
      `Expected: ${verdicts.not}the answers in ${recording.file}`,
      `Received: other answers to ${failures.length} of its ${plural(count, "call")}`,
      ...failures
        .slice(0, MAX_SHOWN)
        .flatMap(({ title, differences, advice }) => [
          "",
          `${title} (- recorded, + server):`,
          printDifferences(differences),
          ...advice.map((line) => `  ${upperFirst(line)}.`),
        ]),
    ];
    const isUnanswered =
      failures.length > 0 && failures.every(({ differences }) => isUndecided(differences));
    return isUnanswered
      ? verdicts.undecided(lines)
      : verdicts.verdict(failures.length === 0, lines);
  });
}
