import { HandlerRun } from "../lifecycle/failed-expects.js";
import { withContext } from "../lifecycle/failures.js";
import type { Scope } from "../lifecycle/scope.js";
import type { Checks } from "../lifecycle/settings.js";
import { currentTest } from "../lifecycle/test-run.js";
import { printDifferences } from "../messages/print/print.js";
import {
  asError,
  type CallSite,
  pointAtIfNoUserFrame,
  locationOf,
  pointAt,
} from "../support/call-site.js";
import { kitError } from "../support/errors.js";
import { isUnderFault } from "./run-hook.js";
import type { Condition, Stub } from "./stub.js";
import { type StubSet, UndecidedStub } from "./stub-set.js";

/** Reports are costly, and a flood of unmatched calls has one cause. */
const MAX_REPORTS = 10;

/** Picks the stub for each call of one mock, and fails the test where that goes wrong. */
export class MockChecks {
  readonly enabled: Required<Checks>;
  private reports = 0;
  private readonly unchecked = new Set<Stub<any, any>>();

  constructor(
    private readonly scope: Scope,
    /** Where the mock was made. */
    private readonly site: CallSite,
    checks: Required<Checks>,
  ) {
    // Under an injected fault, a correct test may leave stubs unused.
    this.enabled = { ...checks, unusedStubs: checks.unusedStubs && !isUnderFault(scope) };
    scope.beforeClose(() => {
      for (const stub of this.unchecked) {
        const failure = this.checkUsed(stub);
        if (failure) scope.fail(failure);
      }
    });
  }

  /** Adds a stub. One that a test gives to a shared mock must be used by the end of that test. */
  add<Call, Answer>(stubs: StubSet<Call, Answer>, condition: Condition<Call>): Stub<Call, Answer> {
    const stub = stubs.add(condition);
    if (!this.enabled.unusedStubs) return stub;
    this.unchecked.add(stub);
    const test = currentTest();
    if (test !== this.scope.test) test?.finalChecks.add(() => this.checkUsed(stub));
    return stub;
  }

  private checkUsed(stub: Stub<any, any>): Error | undefined {
    const { uses, remaining = 0 } = stub;
    if (!this.unchecked.delete(stub) || (uses > 0 && remaining === 0)) return undefined;
    const problem =
      uses === 0 ? "was never used" : `answered ${uses} of its ${uses + remaining} times`;
    const advice = "Remove it, or allow that with checks: { unusedStubs: false }.";
    return pointAt(
      stub.site,
      kitError(`The stub for ${stub.condition.describe()} ${problem}.\n${advice}`),
    );
  }

  take<Call, Answer>(stubs: StubSet<Call, Answer>, call: Call): Stub<Call, Answer> | undefined {
    let stub: Stub<Call, Answer> | undefined;
    try {
      stub = stubs.take(call);
    } catch (error) {
      if (!(error instanceof UndecidedStub))
        throw this.failTest("A stub's predicate threw.", error);
      const { condition, site } = error.stub;
      throw this.failTest(
        `Cannot tell whether the stub for ${condition.describe()} fits a call:`,
        error,
        site,
      );
    }
    if (stub) stub.uses++;
    if (stub && stub.answer === undefined) {
      const message = `The stub for ${stub.condition.describe()} has no answer. End it with reply(), fail() or the like.`;
      this.scope.fail(pointAt(stub.site, kitError(message)));
      throw kitError(message);
    }
    return stub;
  }

  /** Fails the test for a bug in its own stubs. The caller sees only a status, and might ignore it. */
  failTest(context: string, thrown: unknown, site?: CallSite): Error {
    const error = withContext(context, asError(thrown));
    this.scope.fail(site ? pointAt(site, error) : error);
    return kitError(error.message);
  }

  /** Fails the test because a stub's function threw something that is not a status. */
  stubThrew(stub: Stub<any, any>, error: unknown, handlerRunFor: HandlerRun): unknown {
    if (handlerRunFor.noteThrown(error)) return error;
    const failure = withContext(
      `The function of the stub for ${stub.condition.describe()} threw.`,
      asError(error),
    );
    pointAtIfNoUserFrame(stub.site, failure);
    this.scope.fail(failure);
    return error;
  }

  /** The context in which the function of an HTTP or JSON-RPC stub runs. */
  handlerRunFor(stub: Stub<any, any>): HandlerRun {
    return new HandlerRun(this.scope, () => `the stub for ${stub.condition.describe()}`, true);
  }

  /** Whether the unmatched call that has just come gets a report. */
  reportsUnmatched(): boolean {
    // An earlier test that shared this mock has taken its reports with it.
    if (!this.scope.failures.hasAny) this.reports = 0;
    if (!this.enabled.unmatched) return false;
    if (this.reports === MAX_REPORTS)
      this.scope.fail(
        pointAt(
          this.site,
          kitError(`Further calls matched no stub. Only the first ${MAX_REPORTS} are counted.`),
        ),
      );
    return this.reports++ < MAX_REPORTS;
  }

  /** Reports a call that none of `candidates` took. */
  unmatched<Call>(
    what: () => string,
    call: Call,
    candidates: readonly Stub<Call, any>[],
    whenNone: () => string,
  ): void {
    if (!this.reportsUnmatched()) return;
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
    this.scope.fail(pointAt(nearest?.stub.site ?? this.site, kitError(message)));
  }
}
