/** Compares what a provider answers to one call with what was recorded. */
import { type Difference, withPathPrefix } from "../../../messages/compare/difference.js";
import { isTraceHeader } from "../../../messages/secrets/names.js";
import { describeStatus, OK } from "../../../messages/status-codes.js";
import { plural } from "../../../support/text.js";
import type { CallEnd, HeaderPairs } from "../../clients/byte-calls.js";
import type { MethodTypes } from "../method-types.js";
import { detailBytes, type RecordedCall, type RecordedStatus } from "../recorded-call.js";
import { type RecordedMessage, splitMessage } from "../recorded-message.js";
import type { Rules } from "../rules.js";
import { Describer } from "../trees/describe.js";
import { isCarried } from "../trees/fill.js";
import { headersIn, treeOfPairs } from "../trees/headers.js";
import { Bindings, findMismatches, matchLeaf, matchLoosely } from "../trees/match.js";
import { printLeaf } from "../trees/placeholders.js";
import { type MessageType, treeOfBytes, treeOfText } from "../trees/read-tree.js";
import { leavesOf, type Tree, treeAt, treeToJson, wholeSlot } from "../trees/tree.js";
import type { ProviderCall } from "./provider-call.js";
import { untypedDifferences } from "./untyped-response.js";

/** What all calls of one `toMatchRecording` share. */
export interface Verification {
  rules: Rules;
  version: number;
  allowsExtraFields: boolean;
  /** The variables' values: those that the user gave, and those that the provider has returned. */
  variables: Map<string, string>;
}

/** Trailers that differ from one call to the next: times, costs and the ids of requests. */
const VARYING_NAME =
  /rate-?limit|retry-after|(?:^|[-_])(?:date|time|timestamp|timing|duration|elapsed|latency|took|expires|etag|(?:req|request|correlation)[-_]?id|server-stats|load-metrics)(?:[-_]|$)/;
const DATE = /^\d{4}-\d\d-\d\dT\d\d:\d\d|^\w{3}, \d\d \w{3} \d{4} /;

const variesByNature = (name: string, value: Tree): boolean =>
  isTraceHeader(name) || VARYING_NAME.test(name) || DATE.test(String(treeToJson(value)));

const STATUS = { name: "status" };

export class AnswerCheck {
  readonly differences: Difference[] = [];
  readonly bindings: Bindings;

  constructor(
    private readonly call: RecordedCall,
    private readonly types: MethodTypes,
    private readonly verification: Verification,
    /** The response at an index as the server's log has it, for a server that has no schema. */
    private readonly loggedResponse: (index: number) => unknown,
  ) {
    this.bindings = new Bindings((variable) => verification.variables.get(variable));
  }

  /** Headers are not compared, but a token or a cookie in them is needed later. */
  headers(pairs: HeaderPairs = []): void {
    this.learnFrom(this.call.headers, treeOfPairs(pairs));
    this.share();
  }

  response(index: number, bytes: Uint8Array): void {
    const { responses } = this.call;
    const recorded = responses[index]!;
    const found = this.types.unchecked?.includes("response")
      ? untypedDifferences(
          recorded.tree,
          this.loggedResponse(index),
          { ...this.verification, bindings: this.bindings },
          () => this.describer(),
        )
      : this.message(recorded, bytes, this.types.response);
    this.differences.push(
      ...withPathPrefix(responses.length > 1 ? `responses[${index}]` : "response", found),
    );
    this.share();
  }

  end({ responses, end, headers = [] }: ProviderCall): void {
    const { status } = this.call;
    const [wanted, got] = [this.call.responses.length, responses.length];
    const wasLeft = typeof status === "string";
    if (got < wanted || (got > wanted && !wasLeft))
      this.note(
        "",
        `${plural(wanted, "response")} recorded, but ${got > wanted ? "more" : got} came`,
      );
    if (got > wanted && (wasLeft || !end)) return;
    if (end && !end.isFromServer)
      return this.note("status", `the server gave none: ${end.message}`, true);
    if (wasLeft) {
      if (end && end.code !== OK)
        this.note(
          "status",
          `the call was still open when it was recorded, but it ends with ${this.describe(end)}`,
        );
    } else if (end) {
      this.status(status, end);
      if (status.code === end.code) this.trailers(treeOfPairs(end.trailers), treeOfPairs(headers));
    } else {
      this.note("status", "none came in time", true);
    }
    this.share();
  }

  private status({ code, message, details }: RecordedStatus, end: CallEnd): void {
    const { rules } = this.verification;
    const isIgnored = (name: string): boolean =>
      rules.ignore.some((each) => each.matches([STATUS, { name }]));
    const hasMessage =
      end.code === code && matchLeaf(message, treeOfText(end.message), this.bindings);
    if (end.code !== code || !(hasMessage || isIgnored("message"))) {
      const recorded = describeStatus(code, printLeaf(message) as string);
      return this.note("status", `${recorded} was recorded, but it is ${this.describe(end)}`);
    }
    if (isIgnored("details")) return;
    if (details.length !== end.details.length)
      return this.note(
        "status.details",
        `${plural(details.length, "detail")} recorded, but ${end.details.length} came`,
      );
    for (const [index, detail] of details.entries()) {
      const found = this.message(detail, detailBytes(end.details[index]!), this.types.detail);
      this.differences.push(...withPathPrefix(`status.details[${index}]`, found));
    }
  }

  /** A call that fails at once has one set of headers, so a trailer may come among those. */
  private trailers(trailers: Tree, headers: Tree): void {
    const { rules } = this.verification;
    for (const { name, value: recorded } of headersIn(this.call.trailers)) {
      const live = treeAt(trailers, [{ name }]) ?? treeAt(headers, [{ name }]);
      const isRedacted = rules.policy.hidesHeader(name) || isOnlyPlaceholder(recorded);
      if (isRedacted || rules.ignoresHeader(name) || variesByNature(name, recorded)) {
        if (live) this.learnFrom(recorded, live);
      } else if (findMismatches(recorded, live, this.bindings).length > 0) {
        this.differences.push(
          this.describer().headerDifference("trailer", name, { recorded, live }),
        );
      }
    }
  }

  private message(recorded: RecordedMessage, bytes: Uint8Array, type: MessageType): Difference[] {
    const { rules, version, allowsExtraFields } = this.verification;
    const live = splitMessage(treeOfBytes(bytes, type), rules, version);
    const { counted, ignored } = recorded.split();
    const found = findMismatches(counted, live.counted, this.bindings, allowsExtraFields);
    matchLoosely(
      ignored.filter(({ leaf }) => leaf.parts),
      live.whole,
      this.bindings,
    );
    if (found.length === 0) return [];
    const describer = this.describer();
    describer.learnFromMessage(live.whole);
    return found.map((mismatch) => describer.difference(mismatch));
  }

  private learnFrom(recorded: Tree, live: Tree): void {
    matchLoosely(
      leavesOf(recorded).filter(({ leaf }) => leaf.parts),
      live,
      this.bindings,
    );
  }

  /** Lets the other calls use the values that this one has been given. */
  private share(): void {
    for (const [variable, value] of this.bindings.added)
      this.verification.variables.set(variable, value);
    this.bindings.added.clear();
  }

  private describer(): Describer {
    const { rules, variables } = this.verification;
    return new Describer(rules.policy, new Map([...variables, ...this.bindings.added]));
  }

  private describe({ code, message }: CallEnd): string {
    return describeStatus(code, this.describer().text(message));
  }

  private note(path: string, note: string, isInvalidExpectation?: boolean): void {
    this.differences.push({ path, note, isInvalidExpectation });
  }
}

function isOnlyPlaceholder(tree: Tree): boolean {
  return leavesOf(tree).every(({ leaf }) => {
    const slot = wholeSlot(leaf);
    return slot !== undefined && !isCarried(slot.variable ?? "");
  });
}
