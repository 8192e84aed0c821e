import { remoteWritePayload } from "grpc-testkit/victoria-metrics";
import { expect, test } from "vitest";

test("an empty label is left out, as remote write demands", () => {
  const sample = { name: "jobs", value: 1, timestamp: 0 };
  expect(remoteWritePayload([{ ...sample, labels: { queue: "" } }])).toEqual(
    remoteWritePayload([sample]),
  );
  expect(() => remoteWritePayload([{ ...sample, labels: { "": "a" } }])).toThrow("a named string");
});
