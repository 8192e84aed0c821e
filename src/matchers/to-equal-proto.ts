import { judgeMessage } from "./message-verdict.js";
import type { MatcherContext, Verdict } from "./verdict.js";

export function toEqualProto(this: MatcherContext, received: unknown, message: unknown): Verdict {
  return judgeMessage(this, "toEqualProto", received, message, true);
}
