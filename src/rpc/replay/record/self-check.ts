/** Replays a new file against the calls that it was made from, before it is written. */
import { withPathPrefix } from "../../../messages/compare/difference.js";
import { printDifferences } from "../../../messages/print/print.js";
import { sameBytes } from "../../../messages/values.js";
import { kitError } from "../../../support/errors.js";
import { CallFit, liveMetadata, liveRequest } from "../play/live-call.js";
import { Variables } from "../play/variables.js";
import { detailBytes, fillEnd } from "../recorded-call.js";
import type { Recording } from "../recording.js";
import type { Setup } from "../setup.js";
import { Describer } from "../trees/describe.js";
import { Bindings, findMismatches, type Mismatch } from "../trees/match.js";
import { type MessageType, treeOfBytes, treeOfText } from "../trees/read-tree.js";
import type { SeenCall } from "./conversation.js";

/**
 * Throws at the first message that would not replay as it was seen. `seen` are the recording's last
 * calls. `real` has each variable's real value, and `given` those that the client does not supply.
 */
export function checkReplays(
  recording: Recording,
  seen: readonly SeenCall[],
  { real, given }: Record<"real" | "given", ReadonlyMap<string, string>>,
  { rules, methods }: Setup,
): void {
  const variables = new Variables(recording);
  variables.add(given);
  const offset = recording.calls.length - seen.length;

  const steps = seen.flatMap(({ method, metadata, events, end, endedAt }, index) => {
    const call = recording.calls[offset + index]!;
    const types = methods.get(method)!;
    const fit = new CallFit(call, variables.get);
    const { getEchoed } = fit.bindings;
    const refuse = (what: string, mismatches: readonly Mismatch[]): never => {
      const describer = new Describer(rules.policy, real);
      const differences = withPathPrefix(
        what,
        mismatches.map((each) => describer.difference(each)),
      );
      throw kitError(
        `${call.place}, ${call.method}, would not replay as it was recorded:\n${printDifferences(differences)}\n` +
          "Name that field in keep if it is no secret, or in ignore if it need not match",
      );
    };
    const expectSame = (
      what: string,
      replayed: Uint8Array,
      bytes: Uint8Array,
      type: MessageType,
    ): void => {
      if (sameBytes(replayed, bytes)) return;
      const found = findMismatches(
        treeOfBytes(replayed, type),
        treeOfBytes(bytes, type),
        new Bindings(),
      );
      if (found.length > 0) refuse(what, found);
    };
    let [requests, responses] = [0, 0];
    let hasMetadata = false;
    const takeMetadata = (): void => {
      if (hasMetadata) return;
      hasMetadata = true;
      const found = fit.compareMetadata(liveMetadata(metadata, rules), rules) as Mismatch[];
      if (found.length > 0) refuse("metadata", found);
      variables.add(fit.bindings.added);
    };
    const checks = events.map((event) => ({
      time: event.time,
      run(): void {
        if (event.kind === "request") {
          const live = liveRequest(event.bytes, types.request, rules, recording.stored.version);
          if (!fit.takeRequest(live, requests, variables))
            refuse("request", fit.compareRequest(live, requests) as Mismatch[]);
          requests++;
        }
        takeMetadata();
        if (event.kind !== "response") return;
        const replayed = call.responses[responses++]!.bytes(getEchoed);
        expectSame("response", replayed, event.bytes, types.response);
      },
    }));
    const checkStatus = (): void => {
      takeMetadata();
      if (typeof call.status === "string" || !end || "problem" in end) return;
      const { message, details } = fillEnd(call.status, call.trailers, getEchoed);
      const found = findMismatches(treeOfText(message), treeOfText(end.message), new Bindings());
      if (found.length > 0) refuse("status.message", found);
      for (const [at, detail] of details.entries())
        expectSame(
          "status.details",
          detailBytes(detail),
          detailBytes(end.details[at]!),
          types.detail,
        );
    };
    return [...checks, { time: endedAt, run: checkStatus }];
  });
  for (const step of steps.toSorted((a, b) => a.time - b.time)) step.run();
}
