import { expect, test } from "grpc-testkit/vitest";
import { FeedService } from "../gen/feed_pb.js";

const events = Array.from({ length: 20 }, (_, sequence) => ({
  sequence,
  labels: Object.fromEntries(
    Array.from({ length: 40 }, (_unused, n) => [
      `kubernetes_pod_label_${n}`,
      `checkout-production-${n % 4}`,
    ]),
  ),
}));

test("gzip saves over 80% on a stream of label maps", async ({ rpc, network, annotate }) => {
  const bytesSent = async (options: { acceptCompression?: [] }) => {
    const feed = await rpc.mock(FeedService, { transport: "memory" });
    feed.on("follow").stream(events);
    await expect(feed.client(FeedService, options).follow({})).toReceiveStream(events);
    return network.stats(feed.address).bytesSent;
  };

  const plain = await bytesSent({ acceptCompression: [] });
  const gzipped = await bytesSent({});
  await annotate(`${plain} bytes plain, ${gzipped} with gzip`);
  expect(gzipped / plain).toBeLessThan(0.2);
});
