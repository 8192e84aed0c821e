import { checkFields, checkIsMessage } from "../messages/check-fields.js";
import { compare } from "../messages/compare.js";
import { printDifferences, printValue } from "../messages/print.js";
import { isSchema, learnSchemas, protobuf, schemaShape } from "../messages/schema-shape.js";
import { describeStatus } from "../messages/status-codes.js";
import { isAsymmetric } from "../messages/values.js";
import { badArgument } from "../support/options.js";
import { judgeStatus } from "./outcome.js";
import { Judge, type MatcherContext, type Verdict } from "./verdict.js";

export function toHaveGrpcDetail(
  this: MatcherContext,
  received: unknown,
  schema: unknown,
  partial?: unknown,
): Verdict | Promise<Verdict> {
  if (!isSchema(schema))
    throw badArgument(
      "The first argument of toHaveGrpcDetail()",
      "a protobuf-es message schema",
      schema,
    );
  if (partial !== undefined && !isAsymmetric(partial))
    checkIsMessage("The second argument of toHaveGrpcDetail()", partial);
  learnSchemas(schema.file);
  checkFields(partial, schemaShape(schema), "pattern");
  const judge = new Judge(this, "toHaveGrpcDetail");
  const expected = `a detail ${schema.typeName}${partial === undefined ? "" : ` ${printValue(partial)}`}`;

  return judgeStatus(this, judge, received, expected, (status) => {
    const details = status.details().map(({ typeName, bytes }) => ({
      typeName,
      message: typeName === schema.typeName ? protobuf().fromBinary(schema, bytes) : undefined,
    }));
    const [nearest] = details
      .filter(({ message }) => message)
      .map(({ message }) => compare(partial ?? {}, message))
      .toSorted((a, b) => a.length - b.length);
    return judge.onStatus(nearest?.length === 0, status, () => [
      `Expected: ${judge.not}${expected}`,
      `Received: ${describeStatus(status.code, status.message)} with ${details.length > 0 ? "these details:" : "no details"}`,
      ...details.map(
        ({ typeName, message }) => `  ${typeName}${message ? ` ${printValue(message)}` : ""}`,
      ),
      Boolean(nearest?.length) &&
        `\nThe nearest differs (- expected, + received):\n${printDifferences(nearest!)}`,
    ]);
  });
}
