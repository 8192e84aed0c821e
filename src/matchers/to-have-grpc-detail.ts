import { receivedForm } from "../libraries/message-adapter.js";
import { Expectation } from "../libraries/expectation.js";
import { isSchema } from "../libraries/protobuf-es.js";
import { schemaCodec } from "../libraries/service.js";
import { detailForm, detailShape, printDetail } from "../libraries/status-details.js";
import { isUndecided, nearestOf } from "../messages/compare/difference.js";
import type { Form } from "../messages/form.js";
import { printDifferences, printForm, printFormBriefly } from "../messages/print/print.js";
import type { Shape } from "../messages/shape.js";
import { describeStatus } from "../messages/status-codes.js";
import { checkIsMessage, isAsymmetric } from "../messages/values.js";
import { badArgument } from "../support/options.js";
import { matchStatus } from "./outcome.js";
import { VerdictBuilder, type MatcherContext, type Verdict } from "./verdict.js";

/** How to read the details of one type. */
function detailType(given: unknown): {
  typeName: string;
  shape: Shape;
  read(bytes: Uint8Array): Form;
} {
  if (typeof given === "string") {
    const shape = detailShape(given);
    return { typeName: given, shape, read: (bytes) => detailForm(bytes, shape) };
  }
  if (!isSchema(given))
    throw badArgument(
      "The first argument of toHaveGrpcDetail()",
      'a protobuf-es message schema, or a name such as "google.rpc.ErrorInfo"',
      given,
    );
  const codec = schemaCodec(given);
  return {
    typeName: given.typeName,
    shape: codec.shape()!,
    read: (bytes) => receivedForm(codec.decode(bytes)),
  };
}

export function toHaveGrpcDetail(
  this: MatcherContext,
  received: unknown,
  schemaOrName: unknown,
  partial?: unknown,
): Verdict | Promise<Verdict> {
  const type = detailType(schemaOrName);
  if (partial !== undefined && !isAsymmetric(partial))
    checkIsMessage("The second argument of toHaveGrpcDetail()", partial);
  const expectation = new Expectation(partial ?? {});
  expectation.formFor(type.shape);
  const verdicts = new VerdictBuilder(this, "toHaveGrpcDetail");
  const expected = `a detail ${type.typeName}${partial === undefined ? "" : ` ${expectation}`}`;
  return matchStatus(this, verdicts, received, expected, (status) => {
    const details = status.details().map((detail) => ({
      ...detail,
      form: detail.typeName === type.typeName ? type.read(detail.bytes) : undefined,
    }));
    const nearest = nearestOf(
      details.flatMap(({ form }) => (form ? [expectation.differences(form)] : [])),
    );
    const pass = nearest && isUndecided(nearest) ? (this.isNot ?? false) : nearest?.length === 0;
    return verdicts.onStatus(pass, status, () => [
      `Expected: ${verdicts.not}${expected}`,
      `Received: ${describeStatus(status.code, status.message)} with ${details.length > 0 ? "these details:" : "no details"}`,
      ...details.map((detail) =>
        detail.form
          ? `  ${detail.typeName} ${printForm(detail.form)}`
          : `  ${printDetail(detail, printFormBriefly)}`,
      ),
      Boolean(nearest?.length) &&
        `\nThe nearest differs (- expected, + received):\n${printDifferences(nearest!)}`,
    ]);
  });
}
