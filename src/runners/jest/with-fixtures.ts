import type { Closable } from "../../lifecycle/scope.js";
import type { TestRun } from "../../lifecycle/test-run.js";
import { asError } from "../../support/call-site.js";
import { adoptFixture, type Fixtures, IMMEDIATE_FIXTURES, STARTED_FIXTURES } from "../fixtures.js";

/**
 * Calls a test's body with fixtures that are made as it reads them. Babel and TypeScript rewrite
 * parameter lists, so the source does not tell which it names. A server cannot start inside a
 * getter: reading one throws before the body has run, and the body is called again once it is up.
 */
export async function withFixtures(
  run: TestRun,
  body: (fixtures: Fixtures) => unknown,
): Promise<void> {
  const fixtures = {} as Fixtures;
  const made = new Map<string, Closable>();
  const keep = (name: string, fixture: Closable): Closable => (
    adoptFixture(run, fixture),
    made.set(name, fixture),
    fixture
  );
  let wanted: [name: string, start: () => Promise<Closable>] | undefined;
  let entering = false;

  for (const [name, create] of Object.entries(IMMEDIATE_FIXTURES)) {
    Object.defineProperty(fixtures, name, { get: () => made.get(name) ?? keep(name, create()) });
  }
  for (const [name, start] of Object.entries(STARTED_FIXTURES)) {
    const get = (): Closable => {
      if (made.has(name)) return made.get(name)!;
      if (entering) wanted = [name, start];
      throw new Error(`Name this fixture in the test's parameter: async ({ ${name} }) => …`);
    };
    Object.defineProperty(fixtures, name, { get });
  }

  for (;;) {
    entering = true;
    const result = (async () => body(fixtures))();
    entering = false;
    if (!wanted) return void (await result);
    await result.catch(asError);
    const [name, start] = wanted;
    wanted = undefined;
    const started = await start();
    // The test may have timed out in the meantime.
    if (run.finished || run.tearingDown) return started.close();
    keep(name, started);
  }
}
