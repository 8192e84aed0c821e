import type { expect } from "vitest";
import type { GrpcMatchers } from "../../matchers/types.js";

type AssertionOn<T> = ReturnType<typeof expect<T>>;

declare module "vitest" {
  // `Matchers` has one type parameter in Vitest 4 and two in 5. An interface that leaves out
  // parameters which have defaults merges with both, so the received type comes from `this`.
  interface Matchers extends GrpcMatchers {
    readonly "~received"?: [this extends AssertionOn<infer T> ? T : any];
  }
}
