import { setTimeout } from "node:timers/promises";
import { createClient } from "@connectrpc/connect";
import { createGrpcTransport } from "@connectrpc/connect-node";
import { FeedService } from "../gen/feed_pb.js";

export interface Follower {
  onEvent(sequence: number): void;
  onBreak(reason: string): void;
  signal: AbortSignal;
}

/** Follows the feed until `signal` aborts. After any break it resumes where it stopped. */
export async function follow({ onEvent, onBreak, signal }: Follower): Promise<void> {
  // Only a ping that goes unanswered shows that a silent connection is dead.
  const transport = createGrpcTransport({
    baseUrl: "http://feed.test:50051",
    pingIntervalMs: 50,
    pingTimeoutMs: 200,
  });
  let after = 0;
  while (!signal.aborted) {
    try {
      for await (const event of createClient(FeedService, transport).follow({ after }, { signal }))
        onEvent((after = event.sequence));
    } catch (error) {
      onBreak(String(error));
      await setTimeout(10);
    }
  }
}
