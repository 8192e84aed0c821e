import type { TestAPI } from "vitest";
import { type Fixtures, LOADED_FIXTURES, STARTED_FIXTURES } from "../../fixtures/fixtures.js";
import type { GrpcMatchers } from "../../matchers/types.js";
import { registerMatchers } from "./lifecycle.js";
import { testWith } from "./with-fixtures.js";
import "./matcher-types.js";

export { expect } from "vitest";
export type { Fixtures, GrpcMatchers };

registerMatchers();

/**
 * Vitest's `test`, with the fixtures `rpc`, `network`, `clock`, `http`, `system`, `nats` and
 * `victoriaMetrics`.
 *
 * @example
 * ```ts
 * import { expect, test } from "grpc-testkit/vitest";
 *
 * test("an unknown user", async ({ rpc }) => {
 *   const users = (await rpc.serve(routes)).client(UserService);
 *   await expect(users.getUser({ userId: "9" })).toHaveGrpcCode("NOT_FOUND");
 * });
 * ```
 */
export const test: TestAPI<Fixtures> = testWith({ ...LOADED_FIXTURES, ...STARTED_FIXTURES });

/** The same as `test`. */
export const it: TestAPI<Fixtures> = test;
