import type { GrpcMatchers } from "../../matchers/types.js";

declare module "vitest" {
  // `Matchers` has one type parameter in Vitest 4 and two in 5. An interface that leaves out
  // parameters which have defaults merges with both.
  interface Matchers extends GrpcMatchers {}
}
