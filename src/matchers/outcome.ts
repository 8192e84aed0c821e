import { CALL_LOG } from "../calls/call-log.js";
import { type LoggedCall, stateOf } from "../calls/logged-call.js";
import { type Status, statusOfCall, statusOfError } from "../calls/status.js";
import { messageAdapter } from "../libraries/message-adapter.js";
import { localCause } from "../libraries/errors.js";
import { askGenerators } from "../libraries/generators.js";
import { isTaggedMessage } from "../libraries/type-tags.js";
import { isAssertion } from "../lifecycle/failures.js";
import { waitLimitMs } from "../lifecycle/test-run.js";
import { loggedMetadata } from "../messages/metadata.js";
import { OK } from "../messages/status-codes.js";
import { type Fields, isPlain } from "../messages/values.js";
import { asOpenStream } from "../rpc/clients/open-stream.js";
import { isError } from "../support/call-site.js";
import { kitTypeError } from "../support/errors.js";
import { badArgument } from "../support/options.js";
import { TIMED_OUT, within } from "../support/real-clock.js";
import { plural } from "../support/text.js";
import { isThenable } from "../support/thenable.js";
import { drain, readerOf } from "./streams.js";
import { type VerdictBuilder, type MatcherContext, printError, type Verdict } from "./verdict.js";

/** How a call ended: with a status, or with an error that is none. */
export type Outcome = { status: Status } | { status?: undefined; error: unknown };

export const SUCCESS: Outcome = {
  status: { code: OK, message: "", details: () => [], crash: () => undefined },
};

const MAX_CAUSES = 20;

/** An SDK often wraps the status in an error of its own. A failed assertion's cause is not the call's result. */
function statusAlongCauses(error: unknown): Status | undefined {
  let link = error;
  for (let depth = 0; link && !isAssertion(link) && depth < MAX_CAUSES; depth++) {
    const status = statusOfError(link);
    if (status) return status;
    link = (link as Error).cause;
  }
  return undefined;
}

export function outcomeOfError(error: unknown): Outcome {
  const status = statusAlongCauses(error);
  return status ? { status } : { error: localCause(error) ?? error };
}

/** Says what the error has in place of a status, such as an HTTP code. */
function describeCodes(error: unknown): string[] {
  const codes = ["code", "status", "statusCode"]
    .filter((key) => ["number", "string"].includes(typeof Object(error)[key]))
    .map((key) => `${key}: ${JSON.stringify(Object(error)[key])}`);
  if (codes.length === 0) return [];
  return [
    `It has ${codes.join(" and ")}. A status has a code from 0 to 16 and a message in "details" or "rawMessage", on the error or along its causes.`,
  ];
}

export function notAStatus(
  verdicts: VerdictBuilder,
  expected: string,
  error: unknown,
  more: string[] = [],
): Verdict {
  return verdicts.undecided(
    () => [
      `Expected: ${verdicts.not}${expected}`,
      `Received: an error that is not an RPC status: ${printError(error)}`,
      ...describeCodes(error),
      ...more,
    ],
    error,
  );
}

interface Progress {
  count: number;
  stopped: boolean;
  reader?: AsyncIterator<unknown>;
}

/** Describes a value that is clearly not an RPC response. Returns `undefined` for any other. */
function otherResult(result: unknown): string | undefined {
  const { status, statusCode, headers, exitCode, stderr } = (result ?? {}) as Fields;
  if (typeof (status ?? statusCode) === "number" && typeof headers === "object")
    return `an HTTP response with the status ${status ?? statusCode}`;
  if (exitCode !== undefined && typeof stderr === "string") return "a finished process";
  if (CALL_LOG in Object(result)) return "a server";
  const hasRejection =
    Array.isArray(result) && result.some((each) => each?.status === "rejected" && "reason" in each);
  return hasRejection
    ? "the results of Promise.allSettled(), with a failure among them"
    : undefined;
}

/** A promise that resolves is a call that ended with OK, unless its result is something with its own status, such as an HTTP response. */
function successWith(result: unknown): Outcome {
  const sources = isPlain(result)
    ? askGenerators((generator) => generator.metadataIn?.(result))
    : undefined;
  if (sources)
    return {
      status: { ...SUCCESS.status!, metadata: sources.map((source) => loggedMetadata(source)) },
    };
  const isMessage = isPlain(result) && (isTaggedMessage(result) || messageAdapter.open(result));
  const what = isMessage ? undefined : otherResult(result);
  if (!what) return SUCCESS;
  throw kitTypeError(`The value given to expect() must be an RPC, but it resolved to ${what}.`);
}

/** `undefined` if `value` is not a call. */
function follow(value: unknown, progress: Progress): Outcome | Promise<Outcome> | undefined {
  const logged = stateOf(value);
  if (logged) {
    const read = (): Outcome => ({ status: statusOfCall(value as LoggedCall) });
    return (value as LoggedCall).code === undefined ? logged.ended().then(read) : read();
  }
  const ending = asOpenStream(value)?.ending;
  if (ending) return ending.failed ? outcomeOfError(ending.error) : SUCCESS;
  if (isThenable(value)) {
    // What it resolves to may itself be the call, or its caught error.
    return Promise.resolve(value).then(
      (result) => follow(result, progress) ?? successWith(result),
      outcomeOfError,
    );
  }
  const reader = readerOf(value);
  if (reader) {
    progress.reader = reader;
    return drain(reader, progress).then(() => SUCCESS, outcomeOfError);
  }
  // A response may have fields named `code` and `details`; a grpc-js status also has metadata.
  const isStatus =
    typeof (value as { metadata?: { get?: unknown } } | undefined)?.metadata?.get === "function" &&
    statusOfError(value);
  return isError(value) || isStatus ? outcomeOfError(value) : undefined;
}

function start(received: unknown, progress: Progress): ReturnType<typeof follow> {
  if (typeof received !== "function") return follow(received, progress);
  let call: unknown;
  try {
    call = received();
  } catch (error) {
    return outcomeOfError(error);
  }
  const outcome = follow(call, progress);
  if (outcome) return outcome;
  throw badArgument("What the function given to expect() returns", "the call that it starts", call);
}

/**
 * Finds the status of `received`, and passes it to `decide`: at once if it has ended, else when it
 * does.
 */
export function matchStatus(
  context: MatcherContext,
  verdicts: VerdictBuilder,
  received: unknown,
  expected: string,
  decide: (status: Status) => Verdict,
): Verdict | Promise<Verdict> {
  const progress: Progress = { count: 0, stopped: false };
  let outcome = start(received, progress);
  // The runner has awaited the call already.
  if (!outcome && context.promise === "rejects") outcome = outcomeOfError(received);
  else if (!outcome && (context.promise === "resolves" || (context.poll && isPlain(received))))
    outcome = successWith(received);
  if (!outcome) {
    const wanted =
      "a call's promise (do not await it first), a function that starts a call, a stream, an error or a logged call";
    throw badArgument("The value given to expect()", wanted, received);
  }
  const conclude = (ended: Outcome): Verdict =>
    ended.status ? decide(ended.status) : notAStatus(verdicts, expected, ended.error);
  if (!isThenable(outcome)) return conclude(outcome);

  const limitMs = waitLimitMs(undefined);
  return within(limitMs, outcome).then((ended) => {
    if (ended !== TIMED_OUT) return conclude(ended);
    progress.stopped = true;
    void progress.reader?.return?.();
    const messages = progress.count > 0 ? ` and ${plural(progress.count, "message")}` : "";
    return verdicts.undecided(() => [
      `Expected: ${verdicts.not}${expected}`,
      `Received: no status. The call was still open after ${Math.round(limitMs)} ms${messages}.`,
    ]);
  });
}
