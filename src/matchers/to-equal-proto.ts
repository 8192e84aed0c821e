import { matchMessage, type MessageOptions } from "./message-verdict.js";
import type { MatcherContext, Verdict } from "./verdict.js";

export function toEqualProto(
  this: MatcherContext,
  received: unknown,
  message: unknown,
  options?: MessageOptions,
): Verdict {
  return matchMessage(this, "toEqualProto", received, message, options);
}
