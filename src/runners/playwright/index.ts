import {
  type Expect,
  expect as baseExpect,
  type PlaywrightTestArgs,
  type PlaywrightTestOptions,
  type PlaywrightWorkerArgs,
  type PlaywrightWorkerOptions,
  test as base,
  type TestType,
} from "@playwright/test";
import { useFixture } from "../../fixtures/adopt-fixture.js";
import { type Fixtures, LOADED_FIXTURES, STARTED_FIXTURES } from "../../fixtures/fixtures.js";
import type { Closable } from "../../lifecycle/scope.js";
import type { TestRun } from "../../lifecycle/test-run.js";
import type { GrpcMatchers } from "../../matchers/types.js";
import { adaptMatchers } from "../adapt-matchers.js";
import "../message-code.js";
import { checkTest, runTest, superviseWorker, type Use } from "./lifecycle.js";
import { watchedExpect } from "./watch-expect.js";

export type { Fixtures, GrpcMatchers };

/** The kit's matchers, in the form that Playwright's `Expect` type takes. */
export type PlaywrightMatchers = {
  [Name in Exclude<keyof GrpcMatchers, "~received">]: (
    received: any,
    ...args: Parameters<GrpcMatchers[Name]>
  ) => ReturnType<GrpcMatchers[Name]>;
};

const fixture =
  (make: () => Closable | Promise<Closable>) =>
  async ({ grpcTestkit }: { grpcTestkit: TestRun }, use: Use<Closable>): Promise<void> =>
    useFixture(grpcTestkit, await make(), use);

const makers = Object.entries({ ...LOADED_FIXTURES, ...STARTED_FIXTURES });

/**
 * Playwright's `test`, with the kit's fixtures. Servers listen on a real port and answer pages of any origin.
 *
 * @example
 * ```ts
 * import { expect, test } from "grpc-testkit/playwright";
 *
 * test("the page shows the user", async ({ page, rpc }) => {
 *   const mock = await rpc.mock(UserService);
 *   mock.on("getUser").reply({ name: "Ada" });
 *   await page.goto(`/?api=${mock.url}`);
 *   await expect(page.getByText("Ada")).toBeVisible();
 * });
 * ```
 */
export const test = base.extend({
  grpcTestkitWorker: [superviseWorker, { scope: "worker", auto: true, box: true }],
  grpcTestkitRun: [runTest, { box: true }],
  grpcTestkit: [checkTest, { auto: true, box: true }],
  ...Object.fromEntries(makers.map(([name, make]) => [name, fixture(make)])),
} as never) as unknown as TestType<
  PlaywrightTestArgs & PlaywrightTestOptions & Fixtures,
  PlaywrightWorkerArgs & PlaywrightWorkerOptions
>;

const matchers = adaptMatchers({
  onFailure(error, _pass, sides) {
    Object.assign(error, sides);
    // Playwright takes any line that ends in a place for a frame of the stack.
    error.message = error.message.replace(/:\d+:\d+\)$/gm, "$&.");
  },
});

/** Playwright's `expect`, with the kit's matchers. A failure inside a stub or a handler fails the test. */
export const expect: Expect<PlaywrightMatchers> = watchedExpect(
  baseExpect.extend(matchers),
) as never;
