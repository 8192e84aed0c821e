import { type RunnerTestCase, test, type TestAPI, type TestContext } from "vitest";
import { useFixture } from "../../fixtures/adopt-fixture.js";
import type { Fixtures } from "../../fixtures/fixtures.js";
import type { Closable } from "../../lifecycle/scope.js";
import "../message-code.js";
import { inTestOf, runOf, startClock, superviseTest } from "./lifecycle.js";

type Use = (value: unknown) => Promise<void>;

const fixture =
  (make: () => Closable | Promise<Closable>) =>
  async ({ task }: TestContext, use: Use): Promise<void> => {
    const value = await inTestOf(task as RunnerTestCase, make);
    await useFixture(runOf(task)!, value, use);
  };

/** The plugin's `aroundEach` supervises every test. This does so without the plugin, and before that hook. */
async function supervised({ task, annotate }: TestContext, use: Use): Promise<void> {
  if (runOf(task)) return use(undefined);
  await superviseTest(task as RunnerTestCase, annotate, () => {
    startClock(task as RunnerTestCase);
    return use(undefined);
  });
}

/** Vitest's `test`, with a fixture for each of these functions. */
export function testWith(
  makers: Record<keyof Fixtures, () => Closable | Promise<Closable>>,
): TestAPI<Fixtures> {
  return test.extend({
    grpcTestkit: [supervised, { auto: true }],
    ...Object.fromEntries(Object.entries(makers).map(([name, make]) => [name, fixture(make)])),
  } as never) as never;
}
