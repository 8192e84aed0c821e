/** The mock's option `validate`: fails the test for a request or a reply that breaks a protovalidate rule. */
import type { Message } from "@bufbuild/protobuf";
import { checkRulesWereRead } from "../../generate/rules-check.js";
import { statusError } from "../../libraries/connect/errors.js";
import { describedMethod } from "../../libraries/described-method.js";
import {
  fullName,
  type RpcMethod,
  streamsRequests,
  streamsResponses,
} from "../../libraries/method.js";
import { protobuf } from "../../libraries/protobuf-es.js";
import { hasRules, loadValidator, violationsOf } from "../../libraries/protovalidate.js";
import type { Scope } from "../../lifecycle/scope.js";
import { INTERNAL, INVALID_ARGUMENT } from "../../messages/status-codes.js";
import { asError, type CallSite, pointAt } from "../../support/call-site.js";
import { kitError, kitTypeError } from "../../support/errors.js";
import { mapIterable } from "../../support/iterables.js";
import type { Handler } from "../routes.js";

const SIDES = {
  input: { name: "request", code: INVALID_ARGUMENT, advice: "Correct the code that sends it." },
  output: {
    name: "reply",
    code: INTERNAL,
    advice: "Correct the stub, or let generate() fill in the other fields.",
  },
};

const described = (method: RpcMethod): ReturnType<typeof describedMethod> =>
  describedMethod(method, "Messages cannot be validated");

/** Returns the function that wraps each method's handler. */
export function validating(
  methods: readonly RpcMethod[],
  scope: Scope,
  site: CallSite,
): (method: RpcMethod, handler: Handler) => Handler {
  const schemas = methods.map(described).flatMap(({ input, output }) => [input, output]);
  schemas.forEach(checkRulesWereRead);
  if (!schemas.some(hasRules))
    throw kitTypeError(
      "validate: true could never fail, since no message has protovalidate rules. If the .proto file has some, give the service as loadService() returns it.",
    );
  // Loading takes long enough to make a call miss its deadline.
  loadValidator();

  const checkerOf = (method: RpcMethod, side: keyof typeof SIDES) => {
    const { fromBinary, toBinary } = protobuf();
    const { name, code, advice } = SIDES[side];
    const schema = described(method)[side];
    const problemsIn = (message: Message): string[] => {
      try {
        return violationsOf(schema, fromBinary(schema, toBinary(method.desc[side], message))).map(
          String,
        );
      } catch (error) {
        return [asError(error).message];
      }
    };
    return (message: Message): Message => {
      const problems = problemsIn(message);
      if (problems.length === 0) return message;
      const text = `A ${name} of ${fullName(method)} breaks its protovalidate rules:\n  ${problems.join("\n  ")}\n${advice}`;
      scope.fail(pointAt(site, kitError(text)));
      throw statusError(code, problems.join("; "));
    };
  };

  return (method, handler) => {
    const [checkRequest, checkReply] = [checkerOf(method, "input"), checkerOf(method, "output")];
    const answer: Handler = (input, context) =>
      handler(
        streamsRequests(method.kind) ? mapIterable(input, checkRequest) : checkRequest(input),
        context,
      );
    if (!streamsResponses(method.kind))
      return async (input, context) => checkReply(await answer(input, context));
    return async function* (input, context) {
      for await (const reply of answer(input, context)) yield checkReply(reply);
    };
  };
}
