import { CALL_LOG, type CallLog, type CallRecord } from "../calls/call-log.js";
import { printPattern } from "../calls/pattern.js";
import { printBriefly } from "../libraries/message-adapter.js";
import { type Difference, isUndecided, nearestOf } from "../messages/compare/difference.js";
import {
  checkMetadataPattern,
  compareMetadata,
  type MetadataPattern,
  printMetadata,
} from "../messages/metadata.js";
import { printDifferences } from "../messages/print/print.js";
import { currentPolicy } from "../messages/secrets/active-policies.js";
import { badArgument, checkCount, checkOptions } from "../support/options.js";
import { plural } from "../support/text.js";
import { checkLaterArrivals, streamsItsRequests } from "./later-arrivals.js";
import { VerdictBuilder, type MatcherContext, type Verdict } from "./verdict.js";

/** The options of `toHaveReceivedCall()`. */
export interface ReceivedCallOptions {
  /** Exactly this many calls must match. Default: at least one. */
  times?: number;
  /** Request headers that the call must have. */
  metadata?: MetadataPattern;
}

const MAX_SHOWN = 10;

function listCalls(records: readonly CallRecord[]): string[] {
  if (records.length === 0) return ["", "The server got no calls."];
  const lines = records.slice(-MAX_SHOWN).map((record) => {
    const { title, requests, outcome = "OK" } = record.summary();
    const call = [title, ...requests.slice(0, 3).map(printBriefly)].join(" ");
    // A request may have been refused before any stub saw it, as for its size.
    const failure = /^(?:OK|notification|[123]\d\d)/.test(outcome)
      ? ""
      : `, which ended with ${currentPolicy().masked(outcome)}`;
    return `  ${call}${requests.length > 3 ? " …" : ""}${failure}`;
  });
  return [
    "",
    records.length > MAX_SHOWN
      ? `The last ${MAX_SHOWN} of its ${records.length} calls:`
      : "Its calls:",
    ...lines,
  ];
}

export function toHaveReceivedCall(
  this: MatcherContext,
  received: unknown,
  name: unknown,
  pattern?: unknown,
  options: ReceivedCallOptions = {},
): Verdict {
  const log = (received as { [CALL_LOG]?: CallLog<unknown> } | undefined)?.[CALL_LOG];
  if (!log)
    throw badArgument("The value given to expect()", "a server or mock of rpc or http", received);
  if (typeof name !== "string")
    throw badArgument(
      "The first argument of toHaveReceivedCall()",
      "a method's name or a route",
      name,
    );
  checkOptions("toHaveReceivedCall()", options, ["times", "metadata"]);
  const times = options.times === undefined ? undefined : checkCount("times", options.times, 0);
  const metadata =
    options.metadata === undefined ? undefined : checkMetadataPattern("metadata", options.metadata);
  const query = log.query(name, pattern);
  const metadataDifferences = (record: CallRecord): Difference[] =>
    metadata ? compareMetadata(metadata, record.summary().metadata) : [];

  const candidates = log.records
    .filter((record) => query.covers(record.name))
    .map((record) => {
      const inMetadata = metadataDifferences(record);
      const differences = [...query.differences(record.entry), ...inMetadata];
      // What was dropped might have matched; and an array speaks of all requests, so also of those.
      const unsure =
        query.needsContent &&
        inMetadata.length === 0 &&
        !record.isWhole &&
        (differences.length > 0 || Array.isArray(pattern));
      return { differences, unsure };
    });
  let matches = candidates.filter(
    ({ differences, unsure }) => differences.length === 0 && !unsure,
  ).length;
  let unknown = candidates.filter(({ unsure }) => unsure).length;
  const doubted = candidates.filter(({ differences }) => isUndecided(differences));
  const arriving = [...log.arriving].filter((record) => query.covers(record.name)).length;
  for (const [dropped, count] of log.dropped) {
    if (dropped !== "" && !query.covers(dropped)) continue;
    if (dropped === "" || query.needsContent || metadata) unknown += count;
    else matches += count;
  }

  const verdicts = new VerdictBuilder(this, "toHaveReceivedCall");
  const wanted = `${times === undefined ? "a call" : plural(times, "call")} of ${printPattern(name, pattern)}`;
  const nearest = nearestOf(
    candidates.map((each) => each.differences).filter((each) => each.length > 0),
  );
  const head = (): string[] => [
    `Expected: ${verdicts.not}${wanted}${metadata ? ` with ${printMetadata(metadata, metadata)}` : ""}`,
    `Received: ${plural(matches, "such call")}`,
  ];
  const open = unknown + doubted.length + arriving;
  const settled =
    open === 0 || (times === undefined ? matches > 0 : matches > times || matches + open < times);
  if (!settled && doubted.length > 0) {
    return verdicts.undecided(() => [
      ...head(),
      "",
      "Cannot tell whether this call matches:",
      printDifferences(nearest!),
    ]);
  }
  if (!settled && arriving > 0) {
    return verdicts.undecided(() => [
      ...head(),
      "",
      `Cannot tell yet: the request of ${plural(arriving, "call")} is still arriving. Await the call, or use eventually().`,
    ]);
  }
  if (!settled) {
    const { maxCalls, maxMessages, maxBytes } = log.limits;
    const limits = `${maxCalls} calls, ${maxMessages} messages and ${maxBytes} bytes`;
    return verdicts.undecided(() => [
      ...head(),
      "",
      `Cannot tell: the log dropped all or part of ${plural(unknown, "call")} that might match.`,
      `It keeps ${limits}. Raise that with the server's option log: { maxCalls, maxMessages, maxBytes }.`,
    ]);
  }
  const lines = (): string[] => [
    ...head(),
    ...(nearest && matches < (times ?? 1)
      ? ["", "The nearest call differs (- expected, + received):", printDifferences(nearest)]
      : []),
    ...listCalls(log.records),
  ];
  const holds = (count: number): boolean => (times === undefined ? count > 0 : count === times);
  if (holds(matches) !== Boolean(this.isNot) && (this.isNot || times !== undefined))
    checkLaterArrivals(log, {
      assertion:
        this.isNot && times === undefined
          ? `no call of ${printPattern(name, pattern)}`
          : `${verdicts.not}${wanted}`,
      covers: query.covers,
      // What a stream goes on to send after the assertion is no part of its start.
      matches: (record) =>
        !(query.needsContent && streamsItsRequests(record)) &&
        query.differences(record.entry).length + metadataDifferences(record).length === 0,
      wouldFail: (more) => holds(matches + more) !== holds(matches),
    });
  return verdicts.verdict(holds(matches), lines);
}
