import { patience } from "../lifecycle/test-run.js";
import { compare, type Difference } from "../messages/compare.js";
import { plural, printDifferences, printValue } from "../messages/print.js";
import { describeStatus, type GrpcCode, OK, parseCode } from "../messages/status-codes.js";
import { badArgument, checkChoice, checkOptions } from "../support/options.js";
import { TIMED_OUT, within } from "../support/real-clock.js";
import { isThenable } from "../support/thenable.js";
import { notAStatus, type Outcome, outcomeOfError, SUCCESS } from "./outcome.js";
import { Pairing } from "./pairing.js";
import { readerOf } from "./streams.js";
import { Judge, type MatcherContext, type Verdict } from "./verdict.js";

export interface ReceiveStreamOptions {
  /** The status after the messages. Default OK. */
  code?: GrpcCode;
  anyOrder?: boolean;
  /** These messages come first, and no end is awaited. */
  open?: boolean;
  /** Default: until shortly before the test's own timeout. */
  timeoutMs?: number;
}

interface Reading {
  messages: unknown[];
  /** Why the latest message does not belong. */
  misfit?: { problem: string; differences: Difference[] };
  outcome?: Outcome;
  stopped?: boolean;
}

const MOST_SHOWN = 10;

/**
 * Reads until the end, until all that `open` asks for has come, or until a message does not belong.
 */
async function read(
  reader: AsyncIterator<unknown>,
  expected: unknown[],
  options: ReceiveStreamOptions,
  reading: Reading,
): Promise<void> {
  const { messages } = reading;
  const pairing = options.anyOrder ? new Pairing(expected) : undefined;
  while (!reading.misfit && !(options.open && messages.length === expected.length)) {
    let step: IteratorResult<unknown>;
    try {
      step = await reader.next();
    } catch (error) {
      reading.outcome = outcomeOfError(error);
      return;
    }
    if (reading.stopped) return;
    if (step.done) return void (reading.outcome = SUCCESS);
    const index = messages.push(step.value) - 1;
    if (index >= expected.length) {
      reading.misfit = {
        problem: `The message at index ${index} is one too many.`,
        differences: [],
      };
    } else {
      const differences = pairing ? pairing.add(step.value) : compare(expected[index], step.value);
      const how = pairing
        ? "matches no expected message that is left. The nearest differs"
        : "differs";
      if (differences.length > 0)
        reading.misfit = {
          problem: `The message at index ${index} ${how} (- expected, + received):`,
          differences,
        };
    }
  }
}

function listMessages(messages: unknown[]): string[] {
  const skipped = Math.max(messages.length - MOST_SHOWN, 0);
  if (messages.length === 0) return [];
  const lines = messages
    .slice(skipped)
    .map((message, index) => `  ${skipped + index}: ${printValue(message)}`);
  return ["", skipped > 0 ? `The last ${MOST_SHOWN} messages:` : "The messages:", ...lines];
}

export function toReceiveStream(
  this: MatcherContext,
  received: unknown,
  expected: unknown,
  options: ReceiveStreamOptions = {},
): Promise<Verdict> {
  if (!Array.isArray(expected) || expected.includes(undefined))
    throw badArgument("The first argument of toReceiveStream()", "an array of messages", expected);
  checkOptions("toReceiveStream()", options, ["code", "anyOrder", "open", "timeoutMs"]);
  for (const flag of ["anyOrder", "open"] as const)
    checkChoice(flag, options[flag] ?? false, [true, false]);
  if (options.open && options.code !== undefined)
    throw new TypeError('toReceiveStream() awaits no end with "open", so it cannot check "code".');
  if (options.open && expected.length === 0)
    throw new TypeError('toReceiveStream() with "open" and no messages could never fail.');
  const code = parseCode(options.code ?? OK);
  const limitMs = patience(options.timeoutMs);
  const reader = readerOf(received);
  if (!reader) {
    const hint = isThenable(received)
      ? " (a unary call gives no stream; for a promise of one, use .resolves)"
      : "";
    throw badArgument(
      "The value given to expect()",
      `an async iterable, a grpc-js stream or an open stream${hint}`,
      received,
    );
  }

  const judge = new Judge(this, "toReceiveStream");
  const count = `${plural(expected.length, "message")}${options.anyOrder ? " in any order" : ""}`;
  const wanted = options.open ? `${count} to come first` : `${count}, then ${describeStatus(code)}`;
  const reading: Reading = { messages: [] };

  return within(limitMs, read(reader, expected, options, reading)).then((result) => {
    reading.stopped = true;
    const { messages, misfit, outcome } = reading;
    const status = outcome?.status;
    const ending = status
      ? `then ${describeStatus(status.code, status.message)}`
      : result === TIMED_OUT
        ? `and the stream was still open after ${Math.round(limitMs)} ms`
        : "and no end was awaited";
    const missing = !misfit && !options.anyOrder && messages.length < expected.length;
    const lines = (): (string | false)[] => [
      `Expected: ${judge.not}${wanted}`,
      `Received: ${plural(messages.length, "message")}, ${ending}`,
      ...(misfit
        ? [
            "",
            misfit.problem,
            misfit.differences.length > 0 && printDifferences(misfit.differences),
          ]
        : []),
      missing &&
        `\nThe message at index ${messages.length} never came: ${printValue(expected[messages.length])}`,
      ...listMessages(messages),
    ];

    if (outcome && !outcome.status)
      return notAStatus(judge, wanted, outcome.error, listMessages(messages));
    if (result === TIMED_OUT || misfit?.differences.some(({ mistake }) => mistake))
      return judge.undecided(lines);
    if (!status) return judge.verdict(!misfit, lines);
    return judge.onStatus(
      messages.length === expected.length && status.code === code,
      status,
      lines,
    );
  });
}
