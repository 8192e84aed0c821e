import { describeStatus, parseCode } from "../messages/status-codes.js";
import { isRegExp } from "../messages/values.js";
import { badArgument } from "../support/options.js";
import { matchStatus } from "./outcome.js";
import { VerdictBuilder, type MatcherContext, type Verdict } from "./verdict.js";

export function toHaveGrpcCode(
  this: MatcherContext,
  received: unknown,
  code: unknown,
  message?: unknown,
): Verdict | Promise<Verdict> {
  const wanted = parseCode(code);
  if (message !== undefined && typeof message !== "string" && !isRegExp(message)) {
    throw badArgument("The message of toHaveGrpcCode()", "a string or a RegExp", message);
  }
  const verdicts = new VerdictBuilder(this, "toHaveGrpcCode");
  const wording =
    typeof message === "string"
      ? ` with a message that holds ${JSON.stringify(message)}`
      : ` with a message that matches ${message}`;
  const expected = describeStatus(wanted) + (message === undefined ? "" : wording);

  return matchStatus(this, verdicts, received, expected, (status) => {
    const messageFits =
      typeof message === "string"
        ? status.message.includes(message)
        : !message || status.message.search(message) >= 0;
    return verdicts.onStatus(status.code === wanted && messageFits, status, () => [
      `Expected: ${verdicts.not}${expected}`,
      `Received: ${describeStatus(status.code, status.message)}`,
    ]);
  });
}
