import type { DescMessage } from "@bufbuild/protobuf";
import { stateOf } from "../calls/logged-call.js";
import { printValue, receivedForm } from "../libraries/message-adapter.js";
import { Expectation } from "../libraries/expectation.js";
import { isSchema, schemaShape } from "../libraries/protobuf-es.js";
import { isUndecided } from "../messages/compare/difference.js";
import { printDifferences, printForm } from "../messages/print/print.js";
import { Shape } from "../messages/shape.js";
import { checkIsMessage } from "../messages/values.js";
import { kitTypeError } from "../support/errors.js";
import { badArgument, checkOptions } from "../support/options.js";
import { VerdictBuilder, type MatcherContext, type Verdict } from "./verdict.js";

/** The options of `toMatchProto()` and `toEqualProto()`. */
export interface MessageOptions {
  /** The message's type, for one that came through no server, mock or client of this test. */
  schema?: DescMessage;
}

export function matchMessage(
  context: MatcherContext,
  name: "toMatchProto" | "toEqualProto",
  received: unknown,
  expected: unknown,
  options: MessageOptions | undefined,
): Verdict {
  checkIsMessage(`The argument of ${name}()`, expected);
  const shape = shapeInOptions(`${name}()`, options, []);
  const expectation = new Expectation(expected, name === "toEqualProto");
  const verdicts = new VerdictBuilder(context, name);
  const lines = (shown: string): string[] => [
    `Expected: ${verdicts.not}${expectation}`,
    `Received: ${shown}`,
  ];
  // No usage error: as an asymmetric matcher, or in `eventually`, it meets messages that are not
  // there yet.
  if (received == null)
    return verdicts.undecided(() => [
      ...lines(printValue(received)),
      "",
      "There is no message to compare.",
    ]);
  checkIsMessage("The value given to expect()", received);

  const stray = stateOf(received) && Object.keys(expected).find((key) => !(key in received));
  if (stray)
    throw kitTypeError(
      `This is a logged call, which has no "${stray}". Its messages are in its "requests" and "responses".`,
    );
  const form = receivedForm(received, shape);
  const differences = expectation.differences(form);
  const explained = (): string[] =>
    differences.length === 0
      ? lines(printForm(form))
      : [
          ...lines(printForm(form)),
          "",
          "It differs (- expected, + received):",
          printDifferences(differences),
        ];
  return isUndecided(differences)
    ? verdicts.undecided(explained)
    : verdicts.verdict(differences.length === 0, explained);
}

/** Checks a matcher's options, and returns the shape of their `schema`. */
export function shapeInOptions(
  where: string,
  options: MessageOptions | undefined,
  others: readonly string[],
): Shape | undefined {
  if (isSchema(options)) throw kitTypeError(`${where} takes the schema as an option: { schema }.`);
  checkOptions(where, options, [...others, "schema"]);
  const schema: unknown = (options as MessageOptions | undefined)?.schema;
  if (schema === undefined) return undefined;
  if (isSchema(schema)) return schemaShape(schema);
  throw badArgument('The option "schema"', "a protobuf-es message schema", schema);
}
