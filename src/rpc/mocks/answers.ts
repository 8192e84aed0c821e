import type { Message } from "@bufbuild/protobuf";
import type { HandlerContext } from "@connectrpc/connect";
import { statusError } from "../../libraries/connect/errors.js";
import { type RpcMethod, streamsResponses } from "../../libraries/method.js";
import { checkFields, checkIsMessage } from "../../messages/check-fields.js";
import { metadataPairs } from "../../messages/metadata.js";
import { isSchema, learnSchemas, protobuf, schemaShape } from "../../messages/schema-shape.js";
import { type GrpcCode, OK, parseCode } from "../../messages/status-codes.js";
import { isBytes } from "../../messages/values.js";
import { type Stub, StubBuilder } from "../../stubs/stub.js";
import { isIterable } from "../../support/iterables.js";
import { badArgument, checkOptions } from "../../support/options.js";
import type { ErrorDetail, FailOptions, ReplyOptions, RpcStub, StreamOptions } from "./types.js";

type Responses = Iterable<unknown> | AsyncIterable<unknown>;

/** Gives the response, or for a stream of responses an iterable of them. */
export type Answer = (input: any, context: HandlerContext) => unknown;

/** Marks a response that was checked and converted when its stub was made. */
const ready = new WeakSet<object>();

/**
 * Turns a stub's message into what Connect sends. Throws if the client would not get it as written.
 */
export function checkedResponse(method: RpcMethod, message: unknown): Message {
  checkIsMessage(`A response of ${method.name}`, message);
  if (ready.has(message)) return message as Message;
  if (method.opaque) return method.response.toCarried(message);
  checkFields(message, method.response.shape(), "send");
  return protobuf().create(method.desc.output, message);
}

/** Sends the message as it is now, and finds a value of the wrong type at the stub's own line. */
function fixedResponse(method: RpcMethod, message: unknown): () => Message {
  const { fromBinary, toBinary } = protobuf();
  const bytes = toBinary(method.desc.output, checkedResponse(method, message));
  // A fresh one for each call, as an interceptor may change it.
  return () => {
    const response = fromBinary(method.desc.output, bytes);
    ready.add(response);
    return response;
  };
}

function checkDetail(detail: ErrorDetail): void {
  if (detail && "type" in detail && typeof detail.type === "string" && isBytes(detail.value))
    return;
  if (!detail || !("desc" in detail) || !isSchema(detail.desc)) {
    throw badArgument(
      "An error detail",
      "{ desc: Schema, value: fields } or { type: name, value: bytes }",
      detail,
    );
  }
  learnSchemas(detail.desc.file);
  checkFields(detail.value, schemaShape(detail.desc), "send");
}

function failure(
  code: number,
  message: string | undefined,
  details: readonly ErrorDetail[] = [],
): () => never {
  if (message !== undefined && typeof message !== "string")
    throw badArgument("The status message", "a string", message);
  if (!Array.isArray(details)) throw badArgument("details", "an array", details);
  details.forEach(checkDetail);
  return () => {
    const error = statusError(code, message ?? "");
    error.details = details as never;
    throw error;
  };
}

async function collect(requests: AsyncIterable<unknown>): Promise<unknown[]> {
  const all: unknown[] = [];
  for await (const request of requests) all.push(request);
  return all;
}

export class RpcStubBuilder extends StubBuilder<Answer> implements RpcStub {
  constructor(
    stub: Stub<any, Answer>,
    private readonly method: RpcMethod,
  ) {
    super(stub);
  }

  reply(response: unknown, options?: ReplyOptions): this {
    checkOptions("reply()", options, ["headers", "trailers"]);
    if (Array.isArray(response) && streamsResponses(this.method.kind)) {
      throw new TypeError("reply() takes one message. For several, use stream([…]).");
    }
    const make = (
      typeof response === "function" ? response : fixedResponse(this.method, response)
    ) as Answer;
    const answers: Record<RpcMethod["kind"], Answer> = {
      unary: make,
      client_streaming: async (requests, context) => make(await collect(requests), context),
      async *server_streaming(request, context) {
        yield await make(request, context);
      },
      async *bidi_streaming(requests, context) {
        for await (const request of requests) {
          const reply = await make(request, context);
          if (reply !== undefined) yield reply;
        }
      },
    };
    return this.withMetadata(answers[this.method.kind], options);
  }

  stream(messages: unknown, options: StreamOptions = {}): this {
    checkOptions("stream()", options, ["code", "message", "details", "headers", "trailers"]);
    if (!streamsResponses(this.method.kind)) {
      throw new TypeError(
        `${this.method.name} answers with one message. Use reply(), not stream().`,
      );
    }
    if (typeof messages !== "function" && !isIterable(messages)) {
      throw badArgument(
        "The first argument of stream()",
        "an array, an iterable or a function",
        messages,
      );
    }
    const code = parseCode(options.code ?? OK);
    const fail = failure(code, options.message, options.details);
    const fixed = Array.isArray(messages)
      ? messages.map((message) => fixedResponse(this.method, message))
      : undefined;
    return this.withMetadata(async function* (input, context) {
      if (fixed) for (const make of fixed) yield make();
      else
        yield* (
          typeof messages === "function" ? await messages(input, context) : messages
        ) as Responses;
      if (code !== OK) fail();
    }, options);
  }

  fail(code: GrpcCode, message?: string, options?: FailOptions): this {
    checkOptions("fail()", options, ["details", "headers", "trailers"]);
    if (parseCode(code) === OK)
      throw new TypeError("fail() needs another code than OK. To succeed, use reply().");
    return this.withMetadata(failure(parseCode(code), message, options?.details), options);
  }

  handle(handler: Answer): this {
    if (typeof handler !== "function")
      throw badArgument("The argument of handle()", "a function", handler);
    return this.answerWith(handler);
  }

  private withMetadata(answer: Answer, options: ReplyOptions | undefined): this {
    // `Headers` refuses an invalid name or value here, at the stub's line.
    const headers = [...new Headers(metadataPairs(options?.headers))];
    const trailers = [...new Headers(metadataPairs(options?.trailers))];
    return this.answerWith((input, context) => {
      for (const pair of headers) context.responseHeader.append(...pair);
      for (const pair of trailers) context.responseTrailer.append(...pair);
      return answer(input, context);
    });
  }
}
