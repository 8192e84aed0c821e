import { toBinary } from "@bufbuild/protobuf";
import fc from "fast-check";
import { arbitraryMessage } from "grpc-testkit/arbitrary";
import { expect, test } from "vitest";
import { EverySchema } from "../support/gen/every_pb.js";
import { schema, validator } from "../support/shop.js";

test(
  "arbitraryMessage gives what can be sent, and obeys or breaks the rules on request",
  { timeout: 60_000 },
  () => {
    const sample = (type, options?) =>
      fc.sample(arbitraryMessage(type, options), { seed: 1, numRuns: 200 });
    const verdicts = (valid: boolean) =>
      new Set(
        sample(schema("Strict"), { valid }).map(
          (message) => validator.validate(schema("Strict"), message).kind,
        ),
      );
    expect([verdicts(true), verdicts(false)]).toEqual([new Set(["valid"]), new Set(["invalid"])]);
    const all: any[] = sample(EverySchema);
    expect(
      new Set(all.map((message) => toBinary(EverySchema, message).length)).size,
    ).toBeGreaterThan(50);
    expect(all.some(({ aDouble }) => Number.isNaN(aDouble))).toBe(true);
    expect(() => sample(schema("Hopeless"), { valid: true })).toThrow(
      /No valid shop.Hopeless.word was found.*must be the word/,
    );
    expect(() => sample(EverySchema, { valid: false })).toThrow("has no protovalidate rules");
  },
);
