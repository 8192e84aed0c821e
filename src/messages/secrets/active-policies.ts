/** Which policies apply to what a test prints. Each `rpc.replay` brings one. */
import type { Scope } from "../../lifecycle/scope.js";
import { currentTest, type TestRun } from "../../lifecycle/test-run.js";
import { sharedState } from "../../support/shared-state.js";
import { SecretPolicy } from "./policy.js";

const activePolicies = sharedState("secret-policies", () => ({
  /** A transcript is printed after its test's fixtures have closed. */
  ofTests: new WeakMap<TestRun, SecretPolicy[]>(),
  ofOpenScopes: new Set<SecretPolicy>(),
  /** Set while `printWithSecretsMasked` runs. */
  printing: undefined as SecretPolicy | undefined,
}));

/** Applies a policy until the current test has been reported, and for as long as `scope` is open. */
export function applyPolicy(policy: SecretPolicy, scope?: Scope): void {
  const test = currentTest();
  if (test) activePolicies.ofTests.set(test, [...(activePolicies.ofTests.get(test) ?? []), policy]);
  if (!scope) return;
  activePolicies.ofOpenScopes.add(policy);
  scope.defer(() => activePolicies.ofOpenScopes.delete(policy));
}

function mergedPolicy(test: TestRun | undefined): SecretPolicy {
  const all = [
    ...new Set([
      ...activePolicies.ofOpenScopes,
      ...((test && activePolicies.ofTests.get(test)) ?? []),
    ]),
  ];
  const merged = new SecretPolicy(
    all.flatMap(({ redact }) => redact),
    all.flatMap(({ keep }) => keep),
  );
  for (const { values } of all) for (const value of values) merged.values.add(value);
  return merged;
}

/** The policy for what is being printed now. */
export const currentPolicy = (): SecretPolicy =>
  activePolicies.printing ?? mergedPolicy(currentTest());

/**
 * Runs `print` under the policies of `test`. Printing a secret also teaches the policy its value, so
 * `print` runs a second time if it has met a new one. That masks the copies that came before it.
 */
export function printWithSecretsMasked<T>(test: TestRun | undefined, print: () => T): T {
  if (activePolicies.printing) return print();
  const { values } = (activePolicies.printing = mergedPolicy(test));
  try {
    const known = values.size;
    const printed = print();
    return values.size === known ? printed : print();
  } finally {
    activePolicies.printing = undefined;
  }
}
