import { printValue, receivedForm } from "../libraries/message-adapter.js";
import { Expectation } from "../libraries/expectation.js";
import { isSchema } from "../libraries/protobuf-es.js";
import { schemaCodec } from "../libraries/service.js";
import { isUndecided, nearestOf } from "../messages/compare/difference.js";
import { printDifferences } from "../messages/print/print.js";
import { describeStatus } from "../messages/status-codes.js";
import { checkIsMessage, isAsymmetric } from "../messages/values.js";
import { badArgument } from "../support/options.js";
import { matchStatus } from "./outcome.js";
import { VerdictBuilder, type MatcherContext, type Verdict } from "./verdict.js";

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
  const codec = schemaCodec(schema);
  const expectation = new Expectation(partial ?? {});
  expectation.formFor(codec.shape());
  const verdicts = new VerdictBuilder(this, "toHaveGrpcDetail");
  const expected = `a detail ${schema.typeName}${partial === undefined ? "" : ` ${expectation}`}`;

  return matchStatus(this, verdicts, received, expected, (status) => {
    const details = status.details().map(({ typeName, bytes }) => ({
      typeName,
      message: typeName === schema.typeName ? codec.decode(bytes) : undefined,
    }));
    const nearest = nearestOf(
      details
        .filter(({ message }) => message)
        .map(({ message }) => expectation.differences(receivedForm(message))),
    );
    const pass = nearest && isUndecided(nearest) ? (this.isNot ?? false) : nearest?.length === 0;
    return verdicts.onStatus(pass, status, () => [
      `Expected: ${verdicts.not}${expected}`,
      `Received: ${describeStatus(status.code, status.message)} with ${details.length > 0 ? "these details:" : "no details"}`,
      ...details.map(
        ({ typeName, message }) => `  ${typeName}${message ? ` ${printValue(message)}` : ""}`,
      ),
      Boolean(nearest?.length) &&
        `\nThe nearest differs (- expected, + received):\n${printDifferences(nearest!)}`,
    ]);
  });
}
