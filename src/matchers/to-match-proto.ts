import { matchMessage, type MessageOptions } from "./message-verdict.js";
import type { MatcherContext, Verdict } from "./verdict.js";

export function toMatchProto(
  this: MatcherContext,
  received: unknown,
  partial: unknown,
  options?: MessageOptions,
): Verdict {
  return matchMessage(this, "toMatchProto", received, partial, options);
}
