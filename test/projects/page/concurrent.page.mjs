import { expect, test } from "grpc-testkit/vitest";

// A page cannot tell which of the concurrent tests is running, so the file fails.
test.concurrent("a matcher that nobody awaited", async () => {
  await Promise.resolve();
  expect(Promise.resolve({})).toHaveGrpcCode("OK");
});
