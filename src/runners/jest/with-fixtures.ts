import { createRpc } from "../../fixtures/rpc.js";
import type { Closable } from "../../lifecycle/scope.js";
import type { TestRun } from "../../lifecycle/test-run.js";
import { asError } from "../../support/call-site.js";
import { kitError } from "../../support/errors.js";
import { lazy } from "../../support/lazy-require.js";
import type { AnyFunction } from "../../support/patch.js";
import { isThenable } from "../../support/thenable.js";
import { adoptFixture } from "../../fixtures/adopt-fixture.js";
import { type Fixtures, STARTED_FIXTURES } from "../../fixtures/fixtures.js";
import { requireBuilt } from "../on-demand.js";

const others = lazy(
  () => requireBuilt("jest-other-fixtures") as typeof import("./other-fixtures.js"),
);

/** A getter makes these, so they cannot wait for an import. */
const IMMEDIATE_FIXTURES = {
  rpc: createRpc,
  network: () => others().createNetwork(),
  clock: () => others().createClock(),
  http: () => others().createHttp(),
  system: () => others().createSystem(),
};

/**
 * Calls a test's body with fixtures that are made as it reads them. Babel and TypeScript rewrite
 * parameter lists, so the source does not tell which it names. A server cannot start inside a
 * getter: reading one throws before the body has run, and the body is called again once it is up.
 */
export async function withFixtures(
  run: TestRun,
  body: (fixtures: Fixtures) => unknown,
  /** The source of the body's last parameter, if that takes the fixtures. */
  parameter: string | undefined,
): Promise<void> {
  let finish: (error?: unknown) => void;
  const finished = new Promise<unknown>((resolve) => (finish = resolve));
  // They stand where Jest would pass `done`, so they can be called as that.
  const fixtures = ((error?: unknown) => finish(error)) as unknown as Fixtures;
  const made = new Map<string, Closable>();
  const keep = (name: string, fixture: Closable): Closable => {
    adoptFixture(run, fixture);
    made.set(name, fixture);
    return fixture;
  };
  let wanted: [name: string, start: () => Promise<Closable>] | undefined;
  let entering = false;

  for (const [name, create] of Object.entries(IMMEDIATE_FIXTURES)) {
    Object.defineProperty(fixtures, name, { get: () => made.get(name) ?? keep(name, create()) });
  }
  for (const [name, start] of Object.entries(STARTED_FIXTURES)) {
    const get = (): Closable => {
      if (made.has(name)) return made.get(name)!;
      if (entering) wanted = [name, start];
      throw kitError(`Name this fixture in the test's parameter: async ({ ${name} }) => …`);
    };
    Object.defineProperty(fixtures, name, { get });
  }

  for (;;) {
    entering = true;
    let isAsync = false;
    const result = (async () => {
      const returned = body(fixtures);
      isAsync = isThenable(returned);
      return returned;
    })();
    entering = false;
    if (!wanted) {
      await result;
      if (made.size > 0 || !isDone(parameter, isAsync)) return;
      const error = await finished;
      if (error) throw error;
      return;
    }
    await result.catch(asError);
    const [name, start] = wanted;
    wanted = undefined;
    const started = await start();
    // The test may have timed out in the meantime.
    if (run.finished || run.isEnding) return started.close();
    keep(name, started);
  }
}

/** Whether a body that has used no fixture takes its parameter for Jest's `done`. */
function isDone(parameter: string | undefined, isAsync: boolean): boolean {
  if (parameter === undefined || /^[{_]|fixture/i.test(parameter)) return false;
  return !isAsync || /^(?:done|cb|callback)$/i.test(parameter);
}

/** The source of the parameter at `index`, or its start. */
export function parameterAt(body: AnyFunction, index: number): string | undefined {
  if (body.length <= index) return undefined;
  const list = /^(?:async\s*)?(?:([\w$]+)\s*=>|[^(]*\(([^)]*))/.exec(String(body));
  const names = (list?.[1] ?? list?.[2] ?? "").replace(/\{[^}]*\}|\[[^\]]*\]/g, "{").split(",");
  return names[index]?.trim();
}
