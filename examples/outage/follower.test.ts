import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { eventually } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { follow, Ticker } from "./follower.js";

const HOUR = 3_600_000;

test("a stream comes back after an hour's outage", async ({
  rpc,
  network,
  clock,
  onTestFinished,
}) => {
  clock.skipWaits();
  const ticker = await rpc.mock(Ticker);
  let cents = 100;
  ticker.on("follow").stream(async function* (_, { signal }) {
    yield { cents: cents++ };
    await once(signal, "abort");
  });
  const prices: number[] = [];
  onTestFinished(follow(ticker.address, (price) => prices.push(price)));
  await eventually(() => expect(prices).toEqual([100]));

  await ticker.stop();
  await sleep(HOUR);
  await ticker.start();
  await eventually(() => expect(prices).toEqual([100, 101]));

  // By now grpc-js waits up to two minutes between attempts, give or take a fifth.
  expect(clock.elapsedMs).toBeGreaterThan(HOUR);
  expect(clock.elapsedMs).toBeLessThan(HOUR + 150_000);
  expect(network.stats(ticker.address).connections).toBe(2);
});
