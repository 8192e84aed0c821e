/** The part of a runner's glue that knows messages. It is large, so a setup file does not load it. */
import { transcriptOf } from "../calls/transcript.js";
import { snapshotSerializer } from "../libraries/message-adapter.js";
import { matchers } from "../matchers/index.js";
import { messageCodeSlot } from "./on-demand.js";

export interface MessageCode {
  matchers: typeof matchers;
  snapshotSerializer: typeof snapshotSerializer;
  transcriptOf: typeof transcriptOf;
}

export const MESSAGE_CODE: MessageCode = { matchers, snapshotSerializer, transcriptOf };

messageCodeSlot.loaded = MESSAGE_CODE;
