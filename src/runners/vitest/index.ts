import { type RunnerTestCase, test as base, type TestAPI, type TestContext } from "vitest";
import type { Closable } from "../../lifecycle/scope.js";
import type { GrpcMatchers } from "../../matchers/types.js";
import {
  adoptFixture,
  type Fixtures,
  LOADED_FIXTURES,
  STARTED_FIXTURES,
} from "../../fixtures/fixtures.js";
import { registerMatchers, runOf, startClock, superviseTest } from "./lifecycle.js";
import "./matcher-types.js";

export { expect } from "vitest";
export type { Fixtures, GrpcMatchers };

registerMatchers();

type Use = (value: unknown) => Promise<void>;

const fixture =
  (make: () => Closable | Promise<Closable>) =>
  async ({ task }: TestContext, use: Use): Promise<void> => {
    const value = await make();
    const close = adoptFixture(runOf(task)!, value);
    await use(value);
    await close();
  };

/** The plugin's `aroundEach` supervises every test. This does so without the plugin, and before that hook. */
async function supervised({ task, annotate }: TestContext, use: Use): Promise<void> {
  if (runOf(task)) return use(undefined);
  await superviseTest(task as RunnerTestCase, annotate, () => {
    startClock(task as RunnerTestCase);
    return use(undefined);
  });
}

const makers = Object.entries({ ...LOADED_FIXTURES, ...STARTED_FIXTURES });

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
export const test = base.extend({
  grpcTestkit: [supervised, { auto: true }],
  ...Object.fromEntries(makers.map(([name, make]) => [name, fixture(make)])),
} as never) as unknown as TestAPI<Fixtures>;

/** The same as `test`. */
export const it: TestAPI<Fixtures> = test;
