import { whileGenerating } from "../calls/generated.js";
import type { AnyRequestOptions, Finding } from "../explore/search/any-request.js";
import { waitLimitMs } from "../lifecycle/test-run.js";
import { checkIsEndpoint } from "../rpc/clients/raw-transport.js";
import { locationOf } from "../support/call-site.js";
import { printNotice } from "../support/notice.js";
import { checkIsNode } from "../support/needs-node.js";
import { checkOptions } from "../support/options.js";
import { clip, plural } from "../support/text.js";
import { VerdictBuilder, type MatcherContext, printError, type Verdict } from "./verdict.js";

const OUTSIDE_TESTS_MS = 120_000;

const OPTIONS = [
  "methods",
  "runs",
  "seed",
  "headers",
  "allow",
  "examples",
  "pin",
  "requireOk",
  "validateResponses",
  "check",
];

function linesOf({ method, text, count, code, thrown, site, earlierCalls }: Finding): string[] {
  const others = count > 1 ? `, as for ${plural(count - 1, "other request")}` : "";
  return [
    "",
    `${method} ${text}${others}. The smallest:`,
    `  ${code}`,
    ...(thrown ? [`${thrown.by} threw ${printError(thrown.error)}`] : []),
    ...(site ? [`The handler sent that status at ${locationOf(site)}.`] : []),
    ...(earlierCalls.length > 0
      ? [
          "It has values that these calls returned, and later calls may have changed what they made:",
          ...earlierCalls.map((call) => `  ${clip(call, 300)}`),
        ]
      : []),
  ];
}

export function toHandleAnyRequest(
  this: MatcherContext,
  received: unknown,
  service: unknown,
  options: AnyRequestOptions = {},
): Promise<Verdict> {
  checkIsNode("toHandleAnyRequest()");
  checkOptions("toHandleAnyRequest()", options, OPTIONS);
  checkIsEndpoint(received);
  const verdicts = new VerdictBuilder(this, "toHandleAnyRequest");
  const limitMs = waitLimitMs(undefined, OUTSIDE_TESTS_MS);
  return whileGenerating(async () => {
    const { explore } = await import("../explore/search/any-request.js");
    const { seed, sent, findings, untested, warnings } = await explore(
      received,
      service,
      options,
      limitMs,
    );
    const lines = (): string[] => [
      `Expected: ${verdicts.not}a sound answer to every generated request`,
      `Received: ${plural(findings.length, "kind")} of failure in ${plural(sent, "request")}`,
      ...findings.flatMap(linesOf),
      ...[...untested, ...warnings].flatMap((doubt) => ["", doubt]),
      "",
      `To send the same again, give { seed: ${seed} }.`,
    ];
    if (findings.length + untested.length === 0)
      for (const warning of warnings) printNotice(...warning.split("\n"));
    return findings.length === 0 && untested.length > 0
      ? verdicts.undecided(lines)
      : verdicts.verdict(findings.length === 0, lines);
  });
}
