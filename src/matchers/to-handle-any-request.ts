import { whileGenerating } from "../calls/generated.js";
import type { AnyRequestOptions, Finding } from "../explore/search/any-request.js";
import { patience } from "../lifecycle/test-run.js";
import { checkIsEndpoint } from "../rpc/clients/carrier.js";
import { isError } from "../support/call-site.js";
import { checkOptions } from "../support/options.js";
import { plural } from "../support/text.js";
import { Judge, type MatcherContext, printError, type Verdict } from "./verdict.js";

const OUTSIDE_TESTS_MS = 120_000;

function linesOf({ method, text, count, code, thrown }: Finding): string[] {
  const others = count > 1 ? `, as for ${plural(count - 1, "other request")}` : "";
  return [
    "",
    `${method} ${text}${others}. The smallest:`,
    `  ${code}`,
    ...(isError(thrown) ? [`The handler threw ${printError(thrown)}`] : []),
  ];
}

export function toHandleAnyRequest(
  this: MatcherContext,
  received: unknown,
  service: unknown,
  options: AnyRequestOptions = {},
): Promise<Verdict> {
  checkOptions("toHandleAnyRequest()", options, ["methods", "runs", "seed", "headers", "allow"]);
  checkIsEndpoint(received);
  const judge = new Judge(this, "toHandleAnyRequest");
  const limitMs = patience(undefined, OUTSIDE_TESTS_MS);
  return whileGenerating(async () => {
    const { explore } = await import("../explore/search/any-request.js");
    const { seed, sent, findings, doubts } = await explore(received, service, options, limitMs);
    const lines = (): string[] => [
      `Expected: ${judge.not}a sound answer to every generated request`,
      `Received: ${plural(findings.length, "kind")} of failure in ${plural(sent, "request")}`,
      ...findings.flatMap(linesOf),
      ...doubts.flatMap((doubt) => ["", doubt]),
      "",
      `To send the same again, give { seed: ${seed} }.`,
    ];
    return findings.length === 0 && doubts.length > 0
      ? judge.undecided(lines)
      : judge.verdict(findings.length === 0, lines);
  });
}
