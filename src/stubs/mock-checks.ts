import { reportAssertion } from "../lifecycle/failed-expects.js";
import { withContext } from "../lifecycle/failures.js";
import type { Scope } from "../lifecycle/scope.js";
import { printDifferences } from "../messages/print.js";
import { asError, type CallSite, locationOf, pointAt } from "../support/call-site.js";
import type { Stub } from "./stub.js";
import type { StubSet } from "./stub-set.js";

/** Reports are costly, and a flood of unmatched calls has one cause. */
const MOST_REPORTS = 10;

/** Picks the stub for each call of one mock, and fails the test where that goes wrong. */
export class MockChecks {
  private reports = 0;

  constructor(
    private readonly scope: Scope,
    /** Where the mock was made. */
    private readonly site: CallSite,
    private readonly failOnUnmatched: boolean,
  ) {}

  take<Call, Answer>(stubs: StubSet<Call, Answer>, call: Call): Stub<Call, Answer> | undefined {
    let stub: Stub<Call, Answer> | undefined;
    try {
      stub = stubs.take(call);
    } catch (error) {
      throw this.broken("A stub's predicate threw.", error);
    }
    if (stub && stub.answer === undefined) {
      const message = `The stub for ${stub.condition.describe()} has no answer. End it with reply(), fail() or the like.`;
      this.scope.fail(pointAt(stub.site, new Error(message)));
      throw new Error(message);
    }
    return stub;
  }

  /** A fault of the test's own code. The caller would see only a status, and might be content. */
  broken(context: string, thrown: unknown, site?: CallSite): Error {
    const error = withContext(context, asError(thrown));
    this.scope.fail(site ? pointAt(site, error) : error);
    return new Error(error.message);
  }

  /** The function of an HTTP or JSON-RPC stub threw. There, throwing is no way to answer. */
  threw(stub: Stub<any, any>, error: unknown): unknown {
    const where = `the stub for ${stub.condition.describe()}`;
    return reportAssertion(this.scope, where, error, true)
      ? error
      : this.broken(`The function of ${where} threw.`, error);
  }

  /** Reports a call that none of `candidates` took. */
  unmatched<Call>(
    what: () => string,
    call: Call,
    candidates: readonly Stub<Call, any>[],
    whenNone: () => string,
  ): void {
    if (!this.failOnUnmatched || this.reports++ >= MOST_REPORTS) return;
    const [nearest] = candidates
      .map((stub) => ({ stub, differences: stub.condition.differences(call) }))
      .toSorted(
        (a, b) => a.differences.length - b.differences.length || b.stub.order - a.stub.order,
      );
    let advice = whenNone();
    if (nearest) {
      const { stub, differences } = nearest;
      const which = `The nearest stub, ${stub.condition.describe()} at ${locationOf(stub.site)},`;
      advice =
        differences.length === 0
          ? `${which} fits but was used up.`
          : `${which} differs (- stub, + call):\n${printDifferences(differences)}`;
    }
    const message = `No stub matched ${what()}\n${advice}\nAdd a stub, or allow such calls with checks: { unmatched: false }.`;
    this.scope.fail(pointAt(nearest?.stub.site ?? this.site, new Error(message)));
  }
}
