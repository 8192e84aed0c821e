/** A call that is being answered from a recording, and how it fits a recorded one. */
import type { HeaderPairs } from "../../clients/byte-calls.js";
import type { RecordedCall } from "../recorded-call.js";
import { type SplitMessage, splitMessage } from "../recorded-message.js";
import type { Rules } from "../rules.js";
import type { Lookup } from "../trees/fill.js";
import { headersIn, treeOfPairs } from "../trees/headers.js";
import { Bindings, findMismatches, matchLoosely, type Mismatch } from "../trees/match.js";
import { type MessageType, treeOfBytes } from "../trees/read-tree.js";
import { isWildcard, leavesOf, type Tree, treeAt } from "../trees/tree.js";
import { isDistinctive } from "../recording.js";
import type { Variables } from "./variables.js";

export type LiveRequest = (SplitMessage & { bytes: Uint8Array }) | "end";

export function liveRequest(
  bytes: Uint8Array,
  type: MessageType,
  rules: Rules,
  version: number,
): LiveRequest {
  return { ...splitMessage(treeOfBytes(bytes, type), rules, version), bytes };
}

export const liveMetadata = (pairs: HeaderPairs, rules: Rules): Tree =>
  treeOfPairs(pairs.filter(([name]) => !rules.leavesOutHeader(name)));

/** A reason why a live call is not a recorded one. */
export type MismatchReason =
  | ({ kind: "request"; index: number } & Mismatch)
  | ({ kind: "metadata" } & Mismatch)
  /** The recorded call had fewer or more requests than `count`. */
  | { kind: "fewer" | "more"; count: number };

/** The comparison of one live call with one recorded call, as far as the live one has come. */
export class CallFit {
  readonly bindings: Bindings;
  /** How many headers differ. This and the next decide only among calls that fit. */
  headerDifferences = 0;
  ignoredDifferences = 0;

  constructor(
    readonly call: RecordedCall,
    known: Lookup,
  ) {
    this.bindings = new Bindings(known);
  }

  /** Takes the next request of a call that is being played. Nothing changes if it does not fit. */
  takeRequest(live: LiveRequest, index: number, variables: Variables): boolean {
    const trial = new CallFit(this.call, this.bindings.get);
    if (trial.compareRequest(live, index).length > 0) return false;
    const { added, echoed } = trial.bindings;
    for (const [variable, value] of added) this.bindings.added.set(variable, value);
    for (const [variable, value] of echoed) this.bindings.echoed.set(variable, value);
    variables.add(added);
    return true;
  }

  compareRequest(live: LiveRequest, index: number): MismatchReason[] {
    const recorded = this.call.requests[index];
    if (recorded === "end" && live === "end") return [];
    if (!recorded || recorded === "end") return [{ kind: "fewer", count: index }];
    if (live === "end") return [{ kind: "more", count: index }];
    const { counted, ignored } = recorded.split();
    const found = findMismatches(counted, live.counted, this.bindings);
    const telling = ignored.filter(
      ({ leaf }) => (leaf.parts && !isWildcard(leaf)) || isDistinctive(leaf),
    );
    this.ignoredDifferences += matchLoosely(telling, live.whole, this.bindings);
    return found.map((mismatch) => ({ kind: "request", index, ...mismatch }));
  }

  compareMetadata(live: Tree, rules: Rules): MismatchReason[] {
    const recorded = this.call.metadata;
    const found: MismatchReason[] = [];
    const names = new Set([...headersIn(recorded), ...headersIn(live)].map(({ name }) => name));
    for (const name of names) {
      const path = [{ name }];
      const [old, now] = [treeAt(recorded, path), treeAt(live, path)];
      if (rules.matchMetadata.includes(name)) {
        if (findMismatches(old, now, this.bindings).length > 0)
          found.push({ kind: "metadata", path, recorded: old, live: now });
        continue;
      }
      const differs = !old || !now || matchLoosely(leavesOf(old), now, this.bindings) > 0;
      if (differs && !rules.ignoresHeader(name)) this.headerDifferences++;
    }
    return found;
  }

  /** The requests come first, since a field tells a variable's value more surely than a header. */
  compareAll(metadata: Tree, requests: readonly LiveRequest[], rules: Rules): MismatchReason[] {
    return [
      ...requests.flatMap((request, index) => this.compareRequest(request, index)),
      ...this.compareMetadata(metadata, rules),
    ];
  }
}
