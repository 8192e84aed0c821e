import type { Status } from "../calls/status.js";
import { printValue } from "../libraries/message-adapter.js";
import { explainMissedDeadline } from "../lifecycle/test-time.js";
import { DEADLINE_EXCEEDED } from "../messages/status-codes.js";
import { isError, userFrames } from "../support/call-site.js";

/** What runners give a matcher as `this`. */
export interface MatcherContext {
  isNot?: boolean;
  /** `"resolves"` or `"rejects"`, if the runner has already unwrapped a promise. */
  promise?: string;
  /** Set by Vitest's `expect.poll`, which awaits what its function returns. */
  poll?: boolean;
}

/** What a matcher returns to `expect.extend`. It holds only text, which survives any worker. */
export interface Verdict {
  /** Whether the value matched, without regard to `.not`. */
  pass: boolean;
  /** Returns the failure message. */
  message(): string;
  /** The error behind the failure. */
  cause?: unknown;
}

type Lines = (string | false | undefined)[];

/** Builds one matcher's result and its message: first the assertion, then "expected, received, what to do". */
export class VerdictBuilder {
  /** "not " under `.not`. */
  readonly not: string;
  private readonly heading: string;

  constructor(
    private readonly context: MatcherContext,
    name: string,
  ) {
    this.not = context.isNot ? "not " : "";
    this.heading = `expect(received).${context.isNot ? "not." : ""}${name}()`;
  }

  verdict(pass: boolean, lines: () => Lines, cause?: unknown): Verdict {
    const message = (): string =>
      [this.heading, "", ...lines().filter((line) => typeof line === "string")].join("\n");
    return { pass, message, cause };
  }

  /** Neither the matcher nor its `.not` has been shown to hold, so both fail. */
  undecided(lines: () => Lines, cause?: unknown): Verdict {
    return this.verdict(this.context.isNot ?? false, lines, cause);
  }

  /** A verdict on a call's status. A failure also shows what the handler really threw. */
  onStatus(pass: boolean, status: Status, lines: () => Lines): Verdict {
    const crash = pass === (this.context.isNot ?? false) ? status.crash() : undefined;
    const told = (): Lines =>
      crash ? ["", `The handler of ${crash.method} threw ${printError(crash.thrown)}`] : [];
    const advice = status.code === DEADLINE_EXCEEDED && explainMissedDeadline();
    return this.verdict(
      pass,
      () => [...lines(), ...told(), advice && `\n${advice}`],
      crash?.thrown,
    );
  }
}

/** An error with the place that threw it. */
export function printError(error: unknown): string {
  if (!isError(error)) return printValue(error);
  return [
    `${error.name}: ${error.message}`,
    ...userFrames(error)
      .slice(0, 1)
      .map((frame) => `  (thrown ${frame.trim()})`),
  ].join("\n");
}
