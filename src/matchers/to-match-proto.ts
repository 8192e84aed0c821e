import { judgeMessage } from "./message-verdict.js";
import type { MatcherContext, Verdict } from "./verdict.js";

export function toMatchProto(this: MatcherContext, received: unknown, partial: unknown): Verdict {
  return judgeMessage(this, "toMatchProto", received, partial, false);
}
