import { judgeMessage, type MessageOptions } from "./message-verdict.js";
import type { MatcherContext, Verdict } from "./verdict.js";

export function toEqualProto(
  this: MatcherContext,
  received: unknown,
  message: unknown,
  options?: MessageOptions,
): Verdict {
  return judgeMessage(this, "toEqualProto", received, message, options);
}
