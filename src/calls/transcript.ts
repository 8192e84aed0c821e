import { printBriefly } from "../libraries/message-adapter.js";
import { printDetail } from "../libraries/status-details.js";
import type { Closable, Scope } from "../lifecycle/scope.js";
import { currentTest, type TestRun } from "../lifecycle/test-run.js";
import { printMetadata } from "../messages/metadata.js";
import { printFormBriefly } from "../messages/print/print.js";
import { currentPolicy, printWithSecretsMasked } from "../messages/secrets/active-policies.js";
import { asError, framesOf } from "../support/call-site.js";
import { plural } from "../support/text.js";
import { CallLog, type CallRecord, type CallSummary, crashIn, logsOf } from "./call-log.js";
import { isGenerated } from "./generated.js";

const MAX_CALLS = 30;
const MAX_MESSAGES = 4;
/** How many of the calls that are not shown are still searched for secrets. */
const MAX_SEARCHED = 200;

function messageLines(arrow: string, kept: readonly unknown[], count: number): string[] {
  const lines = kept.slice(0, MAX_MESSAGES).map((message) => `${arrow} ${printBriefly(message)}`);
  if (count > lines.length)
    lines.push(`${arrow} … ${plural(count - lines.length, "more message")}`);
  return lines;
}

function detailLines({ statusDetails }: CallSummary): string[] {
  try {
    return (
      statusDetails?.().map((detail) => `detail ${printDetail(detail, printFormBriefly)}`) ?? []
    );
  } catch {
    return ["its status details cannot be read"];
  }
}

export function printCall(
  record: CallRecord,
  number: number,
  { withMessages = true } = {},
): string {
  const call = record.summary();
  const metadata = printMetadata(call.metadata);
  const time = call.durationMs === undefined ? "" : `, ${call.durationMs.toFixed(1)} ms`;
  const thrown = crashIn(call);
  const details = [
    ...(metadata ? [metadata] : []),
    ...(withMessages ? messageLines("→", call.requests, call.requestCount) : []),
    ...(withMessages ? messageLines("←", call.responses, call.responseCount) : []),
    ...detailLines(call),
    ...(thrown ? [`the handler threw ${printBriefly(thrown).split("\n")[0]}`] : []),
  ];
  const { virtualAt } = record.watch;
  const start = virtualAt === undefined ? "" : `, from ${virtualAt} ms of virtual time`;
  const title = currentPolicy().masked(`${call.title}: ${call.outcome ?? "still open"}`);
  const head = `${number}. ${title}${time}${start}`;
  return [head, ...details.map((line) => `     ${line}`)].join("\n");
}

/** The calls in these logs since a moment of the real clock. */
export function printCalls(
  logs: readonly CallLog<unknown>[],
  since: number,
  where = "in this test",
  alwaysShown: readonly unknown[] = [],
): string | undefined {
  return printWithSecretsMasked(currentTest(), () => listCalls(logs, since, where, alwaysShown));
}

function listCalls(
  logs: readonly CallLog<unknown>[],
  since: number,
  where: string,
  alwaysShown: readonly unknown[],
): string | undefined {
  const records = logs
    .flatMap((log) =>
      [...log.records, ...log.arriving].filter(
        (record) => record.watch.startedAt >= since && !isGenerated(record),
      ),
    )
    .toSorted((a, b) => a.watch.startedAt - b.watch.startedAt);
  if (records.length === 0) return undefined;
  const skipped = Math.max(records.length - MAX_CALLS, 0);
  // A login that is not shown may hold a secret that a later call repeats.
  for (const record of records.slice(0, Math.min(skipped, MAX_SEARCHED))) printCall(record, 0);
  const shown = [...records.entries()].filter(
    ([index, record]) => index >= skipped || alwaysShown.includes(record),
  );
  const which = `, of which the last ${MAX_CALLS}${shown.length > MAX_CALLS ? " and those with a fault" : ""}`;
  const dropped = logs
    .flatMap((log) => [...log.dropped.values()])
    .reduce((sum, count) => sum + count, 0);
  return [
    `${plural(records.length, "call")} ${where}${skipped > 0 ? which : ""}:`,
    ...shown.map(([index, record]) => printCall(record, index + 1)),
    ...(dropped > 0 ? [`… and ${plural(dropped, "later call")} past the log's limit.`] : []),
  ].join("\n");
}

/**
 * What happened in a test: the calls that reached our servers, and its notes. Empty if nothing did.
 */
export function transcriptOf(test: TestRun): string {
  const calls = printWithSecretsMasked(test, () => printCalls(logsOf(test), test.startedAt));
  return [calls, ...test.notes.map((note) => note())].filter(Boolean).join("\n\n");
}

const logsWithin = (scope: Scope): CallLog<unknown>[] =>
  logsOf(undefined).filter((log) => log.scope.isWithin(scope));

/** The current test's transcript, or else the calls of the open servers in `scope`. Empty if there are none. */
export function transcriptFor(scope: Scope): string {
  const test = currentTest();
  return test ? transcriptOf(test) : (printCalls(logsWithin(scope), 0, "so far") ?? "");
}

/** As `scope.closable()`. Where no runner shows a transcript, the error of `close()` has it. */
export function closableWithTranscript(scope: Scope): Closable {
  const close = (): Promise<void> => {
    if (currentTest() || scope.test) return scope.close();
    const logs = logsWithin(scope);
    return scope.close().catch((error: unknown) => {
      const transcript = printCalls(logs, 0, "so far");
      throw transcript ? withText(asError(error), transcript) : error;
    });
  };
  return { close, [Symbol.asyncDispose]: close };
}

function withText(error: Error, text: string): Error {
  const frames = framesOf(error);
  Reflect.set(error, "message", `${error.message}\n\n${text}`);
  Reflect.set(error, "stack", [`${error.name}: ${error.message}`, ...frames].join("\n"));
  return error;
}
