import { EventEmitter, once } from "node:events";
import { eventually } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { FeedService } from "../gen/feed_pb.js";
import { follow } from "./follower.js";

test("the follower misses nothing across a restart and a partition", async ({
  rpc,
  network,
  onTestFinished,
}) => {
  const news = new EventEmitter();
  let latest = 1;
  const publish = () => news.emit("event", ++latest);
  const feed = await rpc.mock(FeedService, { address: "feed.test:50051" });
  feed.on("follow").handle(async function* ({ after }, { signal }) {
    for (let sequence = after + 1; ; sequence++) {
      if (sequence > latest) await once(news, "event", { signal });
      yield { sequence };
    }
  });

  const seen: number[] = [];
  const stop = new AbortController();
  const breaks: string[] = [];
  const following = follow({
    onEvent: (sequence) => seen.push(sequence),
    onBreak: (reason) => breaks.push(reason),
    signal: stop.signal,
  });
  onTestFinished(() => stop.abort());
  await eventually(() => expect(seen).toEqual([1]));

  await feed.stop();
  publish();
  await feed.start();
  await eventually(() => expect(seen).toEqual([1, 2]));

  network.partition(feed.address);
  publish();
  await eventually(() => expect(breaks.at(-1)).toContain("PING timed out"));
  expect(seen).toEqual([1, 2]);

  network.heal(feed.address);
  await eventually(() => expect(seen).toEqual([1, 2, 3]));
  expect(feed).toHaveReceivedCall("follow", { after: 2 });
  stop.abort();
  await following;
});
