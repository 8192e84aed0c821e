import type { Message } from "@bufbuild/protobuf";
import type { HandlerContext } from "@connectrpc/connect";
import { statusError } from "../../libraries/connect/errors.js";
import { type RpcMethod, streamsRequests, streamsResponses } from "../../libraries/method.js";
import { protobuf } from "../../libraries/protobuf-es.js";
import { UNIMPLEMENTED } from "../../messages/status-codes.js";
import { toAsyncIterable, mapIterable } from "../../support/iterables.js";
import { plural } from "../../support/text.js";
import { type Answer, asChecked } from "./answers.js";

/** Answers a call of any kind in bytes, so that fields which the schema lacks pass too. */
export type ByteAnswer = (
  requests: AsyncIterable<Uint8Array>,
  context: HandlerContext,
) => AsyncIterable<Uint8Array>;

/** Where a mock finds the answers that are not its stubs' own. */
export interface AnswerSources {
  /** Throws if there is no upstream. */
  passThrough(method: RpcMethod): ByteAnswer;
  /** For a call that no stub matches. */
  fallback?(method: RpcMethod): ByteAnswer;
}

/** Each call's request, or its stream of them, as Connect carries it. */
export const connectInputs: WeakMap<HandlerContext, unknown> = new WeakMap();

export function asMessageAnswer({ desc, kind }: RpcMethod, answer: ByteAnswer): Answer {
  const { fromBinary, toBinary } = protobuf();
  async function* many(_input: unknown, context: HandlerContext): AsyncGenerator<Message> {
    const carried = connectInputs.get(context);
    const requests = (
      streamsRequests(kind) ? carried : toAsyncIterable([carried])
    ) as AsyncIterable<Message>;
    for await (const bytes of answer(
      mapIterable(requests, (request) => toBinary(desc.input, request)),
      context,
    ))
      yield asChecked(fromBinary(desc.output, bytes));
  }
  if (streamsResponses(kind)) return many;
  return async (input, context) => {
    const responses: Message[] = [];
    for await (const response of many(input, context)) responses.push(response);
    if (responses.length === 1) return responses[0];
    throw statusError(
      UNIMPLEMENTED,
      `protocol error: ${plural(responses.length, "response")} where one was due`,
    );
  };
}
