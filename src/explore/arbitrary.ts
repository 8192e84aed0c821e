import type { DescMessage, MessageShape } from "@bufbuild/protobuf";
import type { Arbitrary } from "fast-check";
import { isSchema, protobuf } from "../libraries/protobuf-es.js";
import { hasRules } from "../libraries/protovalidate.js";
import { kitTypeError } from "../support/errors.js";
import { badArgument, checkChoice, checkOptions } from "../support/options.js";
import { filterWithLimit } from "../generate/filter-with-limit.js";
import { Planner } from "../generate/plans.js";
import { checkRulesWereRead } from "../generate/rules-check.js";
import { fastCheck } from "../generate/values.js";

/** The options of `arbitraryMessage()`. */
export interface ArbitraryOptions {
  /**
   * With `true`, every message obeys its protovalidate rules. With `false`, every message breaks
   * one.
   */
  valid?: boolean;
}

/**
 * Returns a fast-check arbitrary for a protobuf-es message. It favours the edge values of each
 * field.
 *
 * @example
 * ```ts
 * import fc from "fast-check";
 * import { arbitraryMessage } from "grpc-testkit/arbitrary";
 *
 * const requests = arbitraryMessage(UserService.method.getUser.input);
 * fc.assert(fc.property(requests, ({ userId }) => typeof userId === "string"));
 * ```
 */
export function arbitraryMessage<Schema extends DescMessage>(
  schema: Schema,
  options?: ArbitraryOptions,
): Arbitrary<MessageShape<Schema>> {
  if (!isSchema(schema))
    throw badArgument(
      "The first argument of arbitraryMessage()",
      "a protobuf-es message schema, such as loadService(…).method.getUser.input",
      schema,
    );
  checkOptions("arbitraryMessage()", options, ["valid"]);
  const valid = options?.valid;
  if (valid !== undefined) {
    checkChoice("valid", valid, [true, false]);
    checkRulesWereRead(schema);
  }
  const checksRules = valid !== undefined && hasRules(schema);
  if (valid === false && !checksRules)
    throw kitTypeError(
      `${schema.typeName} has no protovalidate rules, so no message can break one.`,
    );
  const planner = new Planner(checksRules);
  const plan = planner.plan(schema);
  const source = valid && checksRules ? plan.valid : fastCheck().oneof(plan.any, plan.nearlyValid);
  const obeys = (message: MessageShape<DescMessage>): string | undefined =>
    planner.violations(schema, message).length > 0 ? undefined : "each obeyed the rules";
  const chosen =
    valid === false
      ? filterWithLimit(source, obeys, `No invalid ${schema.typeName} was found`)
      : source;
  // Messages share their parts, and a test may change what it gets.
  return chosen.map((message) =>
    protobuf().fromBinary(schema, protobuf().toBinary(schema, message as never)),
  ) as never;
}
