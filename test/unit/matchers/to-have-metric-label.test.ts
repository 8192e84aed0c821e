import { expect, test } from "grpc-testkit/vitest";
import { failure } from "../../support/failure.js";

const series = [
  { labels: { job: "mail" }, value: 1 },
  { labels: { code: "200" }, value: 2 },
];

test("some series must have the whole value", async () => {
  expect(series).toHaveMetricLabel("code", /^2/);
  expect(await failure(() => expect(series).toHaveMetricLabel("job", "mai"))).toContain(
    'Expected: a series with job="mai"\nReceived: 2 series\n  { job: "mail" } 1\n  { code: "200" } 2',
  );
});

test("an empty result names flush()", async () => {
  expect(await failure(() => expect([]).toHaveMetricLabel("job", "mail"))).toContain(
    "only after flush()",
  );
});

test.for([
  [Promise.resolve(series), "200", "must be the awaited result of query()"],
  [series, 200, "must be a string or a RegExp"],
  [series, undefined, "must be a string or a RegExp"],
] as const)("%o with %o fails under not too", async ([received, value, wording]) => {
  expect(
    await failure(() => expect(received).not.toHaveMetricLabel("code", value as never)),
  ).toContain(wording);
});
