import { fullName, type RpcMethod } from "../../../libraries/method.js";
import { type Difference, withPathPrefix } from "../../../messages/compare/difference.js";
import type { NamedStep } from "../../../messages/field-paths.js";
import { printDifferences } from "../../../messages/print/print.js";
import { plural } from "../../../support/text.js";
import type { RecordedCall } from "../recorded-call.js";
import { Describer } from "../trees/describe.js";
import type { Assignments, Progress } from "./assignments.js";
import { CallFit, type MismatchReason } from "./live-call.js";
import type { Replay } from "./player.js";

/** Says what the call was, and how the nearest recorded one differs. */
export function describeMiss(
  method: RpcMethod,
  { metadata, requests, fit: playing }: Progress,
  assignments: Assignments,
  { rules, variables }: Replay,
): string {
  const describer = new Describer(rules.policy, variables.values);
  describer.learnFromHeaders(metadata);
  for (const request of requests) if (request !== "end") describer.learnFromMessage(request.whole);

  const last = requests.at(-1)!;
  const what = `${fullName(method)} ${last === "end" ? "at the end of its requests" : describer.message(last.counted)}`;
  const [closest] = assignments.calls
    .map((call) => ({
      call,
      objections: new CallFit(call, variables.get).compareAll(metadata, requests, rules),
      isUsed: call !== playing?.call && !assignments.isUnused(call),
    }))
    .toSorted(
      (a, b) => a.objections.length - b.objections.length || Number(a.isUsed) - Number(b.isUsed),
    );
  if (!closest) return `${what}\nThe recording has no call of this method.`;

  const { call, objections, isUsed } = closest;
  const which = `The nearest, ${call.place},`;
  if (objections.length === 0 && !isUsed)
    return `${what}\n${which} fits, but it began with other responses than this call has been sent.`;
  if (objections.length === 0)
    return `${what}\n${which} fits but was used up. To let it answer again, set repeat: true.`;
  const differences = objections.map((each) => asDifference(each, call, describer));
  return `${what}\n${which} differs (- recorded, + call):\n${printDifferences(differences)}`;
}

function asDifference(
  objection: MismatchReason,
  call: RecordedCall,
  describer: Describer,
): Difference {
  if (objection.kind === "metadata")
    return describer.headerDifference("metadata", (objection.path[0] as NamedStep).name, objection);
  if (objection.kind !== "request") {
    const count = plural(objection.count, "request");
    return {
      path: "",
      note: `it had ${objection.kind === "fewer" ? "only" : "more than"} ${count}`,
    };
  }
  const prefix = call.requests.length > 1 ? `requests[${objection.index}]` : "";
  return withPathPrefix(prefix, [describer.difference(objection)])[0]!;
}
