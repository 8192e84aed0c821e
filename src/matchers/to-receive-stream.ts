import { printValue, receivedForm } from "../libraries/message-adapter.js";
import { Expectation } from "../libraries/expectation.js";
import { isGrpcJsCall } from "../libraries/grpc-js/call-reader.js";
import { responseShapeOf } from "../libraries/type-tags.js";
import { WaitLimit } from "../lifecycle/wait-limit.js";
import { type Difference, isUndecided } from "../messages/compare/difference.js";
import { printDifferences } from "../messages/print/print.js";
import { atStep } from "../messages/read/reading.js";
import { Shape } from "../messages/shape.js";
import { describeStatus, type GrpcCode, OK, parseCode } from "../messages/status-codes.js";
import { kitTypeError } from "../support/errors.js";
import { badArgument, checkChoice, checkMilliseconds } from "../support/options.js";
import { periodicYield, TIMED_OUT } from "../support/real-clock.js";
import { plural } from "../support/text.js";
import { isThenable } from "../support/thenable.js";
import { type MessageOptions, shapeInOptions } from "./message-verdict.js";
import { notAStatus, type Outcome, outcomeOfError, SUCCESS } from "./outcome.js";
import { Pairing } from "./pairing.js";
import { readerOf } from "./streams.js";
import { VerdictBuilder, type MatcherContext, type Verdict } from "./verdict.js";

/** The options of `toReceiveStream()`. */
export interface ReceiveStreamOptions extends MessageOptions {
  /** The status after the messages. Default OK. */
  code?: GrpcCode;
  /** Lets the messages arrive in any order. */
  anyOrder?: boolean;
  /** Passes once these messages have arrived, without waiting for the stream to end. */
  open?: boolean;
  /** How long to wait. Default: until shortly before the test's own timeout. */
  timeoutMs?: number;
}

interface StreamProgress {
  messages: unknown[];
  shape: Shape | undefined;
  pairing: Pairing | undefined;
  /** Why the latest message does not belong. */
  mismatch?: { problem: string; differences: Difference[] };
  outcome?: Outcome;
  stopped?: boolean;
}

const MAX_SHOWN = 10;

/**
 * Reads until the end, until all that `open` asks for has come, or until a message does not belong.
 */
async function read(
  reader: AsyncIterator<unknown>,
  expected: Expectation[],
  options: ReceiveStreamOptions,
  progress: StreamProgress,
): Promise<void> {
  const { messages, pairing } = progress;
  const yieldNowAndThen = periodicYield();
  while (!progress.mismatch && !(options.open && messages.length === expected.length)) {
    let step: IteratorResult<unknown>;
    try {
      step = await reader.next();
    } catch (error) {
      progress.outcome = outcomeOfError(error);
      return;
    }
    if (progress.stopped) return;
    if (step.done) {
      progress.outcome = SUCCESS;
      return;
    }
    const index = messages.push(step.value) - 1;
    if (index >= expected.length) {
      progress.mismatch = {
        problem: `The message at index ${index} is one too many.`,
        differences: [],
      };
    } else {
      const form = receivedForm(step.value, progress.shape);
      // A typo in a later message must not hide behind a difference in this one.
      if (index === 0 && !progress.shape) checkAll(expected, form.shape);
      const differences = pairing ? pairing.add(form) : expected[index]!.differences(form);
      const how = pairing
        ? "matches no expected message that is left. The nearest differs"
        : "differs";
      if (differences.length > 0)
        progress.mismatch = {
          problem: `The message at index ${index} ${how} (- expected, + received):`,
          differences,
        };
    }
    await yieldNowAndThen();
  }
}

function checkAll(expected: readonly Expectation[], shape: Shape | undefined): void {
  for (const [index, each] of expected.entries()) atStep(index, () => each.formFor(shape));
}

function listMissing(
  expected: readonly Expectation[],
  { messages, pairing }: StreamProgress,
): string[] {
  if (!pairing)
    return ["", `The message at index ${messages.length} never came: ${expected[messages.length]}`];
  const { missing } = pairing;
  const lines = missing.slice(0, MAX_SHOWN).map((index) => `  ${index}: ${expected[index]}`);
  return ["", `${plural(missing.length, "expected message")} never came:`, ...lines];
}

function listMessages(messages: unknown[]): string[] {
  const skipped = Math.max(messages.length - MAX_SHOWN, 0);
  if (messages.length === 0) return [];
  const lines = messages
    .slice(skipped)
    .map((message, index) => `  ${skipped + index}: ${printValue(message)}`);
  return ["", skipped > 0 ? `The last ${MAX_SHOWN} messages:` : "The messages:", ...lines];
}

export function toReceiveStream(
  this: MatcherContext,
  received: unknown,
  written: unknown,
  options: ReceiveStreamOptions = {},
): Promise<Verdict> {
  if (!Array.isArray(written) || written.includes(undefined))
    throw badArgument("The first argument of toReceiveStream()", "an array of messages", written);
  const others = ["code", "anyOrder", "open", "timeoutMs"];
  const shape = shapeInOptions("toReceiveStream()", options, others) ?? responseShapeOf(received);
  const expected = written.map((message) => new Expectation(message));
  checkAll(expected, shape);
  for (const flag of ["anyOrder", "open"] as const)
    checkChoice(flag, options[flag] ?? false, [true, false]);
  if (options.open && options.code !== undefined)
    throw kitTypeError(
      'toReceiveStream() awaits no end with "open", so it cannot check "code". Remove one of the two.',
    );
  if (options.open && expected.length === 0)
    throw kitTypeError(
      'toReceiveStream() with "open" and no messages could never fail. Name at least one.',
    );
  const code = parseCode(options.code ?? OK);
  if (options.timeoutMs !== undefined) checkMilliseconds("timeoutMs", options.timeoutMs);
  if (isGrpcJsCall(received) && !received.read)
    throw kitTypeError(
      "This grpc-js call passes its one response to its callback, so it has no stream to receive. Check that response with toMatchProto().",
    );
  const reader = readerOf(received);
  if (!reader) {
    const hint = isThenable(received)
      ? " (a unary call returns no stream; for a promise of one, use .resolves)"
      : "";
    throw badArgument(
      "The value given to expect()",
      `an async iterable, an Observable, a grpc-js or protobuf-ts stream, or an open stream${hint}`,
      received,
    );
  }

  const verdicts = new VerdictBuilder(this, "toReceiveStream");
  const count = `${plural(expected.length, "message")}${options.anyOrder ? " in any order" : ""}`;
  const wanted = options.open ? `${count} to come first` : `${count}, then ${describeStatus(code)}`;
  const pairing = options.anyOrder ? new Pairing(expected) : undefined;
  const progress: StreamProgress = { messages: [], shape, pairing };

  const limit = new WaitLimit(options.timeoutMs);
  const finished = limit
    .race(read(reader, expected, options, progress))
    .finally(() => limit.stop());
  return finished.then((result) => {
    progress.stopped = true;
    void reader.return?.();
    const { messages, mismatch, outcome } = progress;
    const status = outcome?.status;
    const ending = status
      ? `then ${describeStatus(status.code, status.message)}`
      : result === TIMED_OUT
        ? `and the stream was still open after ${Math.round(limit.ms)} ms`
        : "and no end was awaited";
    const missing = !mismatch && messages.length < expected.length;
    const lines = (): (string | false)[] => [
      `Expected: ${verdicts.not}${wanted}`,
      `Received: ${plural(messages.length, "message")}, ${ending}`,
      ...(mismatch
        ? [
            "",
            mismatch.problem,
            mismatch.differences.length > 0 && printDifferences(mismatch.differences),
          ]
        : []),
      ...(missing ? listMissing(expected, progress) : []),
      ...listMessages(messages),
    ];

    if (outcome && !outcome.status)
      return notAStatus(verdicts, wanted, outcome.error, listMessages(messages));
    if (result === TIMED_OUT || isUndecided(mismatch?.differences ?? []))
      return verdicts.undecided(lines);
    if (!status) return verdicts.verdict(!mismatch, lines);
    return verdicts.onStatus(
      messages.length === expected.length && status.code === code,
      status,
      lines,
    );
  });
}
