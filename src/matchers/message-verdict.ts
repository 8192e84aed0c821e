import { checkIsMessage } from "../messages/check-fields.js";
import { compare } from "../messages/compare.js";
import { printDifferences, printValue } from "../messages/print.js";
import { Judge, type MatcherContext, type Verdict } from "./verdict.js";

export function judgeMessage(
  context: MatcherContext,
  name: string,
  received: unknown,
  expected: unknown,
  exact: boolean,
): Verdict {
  checkIsMessage(`The argument of ${name}()`, expected);
  const judge = new Judge(context, name);
  const lines = (): string[] => [
    `Expected: ${judge.not}${printValue(expected)}`,
    `Received: ${printValue(received)}`,
  ];
  // No usage error: as an asymmetric matcher, or in `eventually`, it meets messages that are not
  // there yet.
  if (received == null)
    return judge.undecided(() => [...lines(), "", "There is no message to compare."]);
  checkIsMessage("The value given to expect()", received);

  const differences = compare(expected, received, { exact });
  const explained = (): string[] =>
    differences.length === 0
      ? lines()
      : [...lines(), "", "It differs (- expected, + received):", printDifferences(differences)];
  return differences.some(({ mistake }) => mistake)
    ? judge.undecided(explained)
    : judge.verdict(differences.length === 0, explained);
}
