import type { Message } from "@bufbuild/protobuf";
import type { HandlerContext } from "@connectrpc/connect";
import { statusError } from "../../libraries/connect/errors.js";
import { messageAdapter } from "../../libraries/message-adapter.js";
import { type RpcMethod, streamsResponses } from "../../libraries/method.js";
import { isSchema, protobuf } from "../../libraries/protobuf-es.js";
import { schemaCodec } from "../../libraries/service.js";
import { detailShape } from "../../libraries/status-details.js";
import { checkedPairs } from "../../messages/metadata.js";
import { readMessage } from "../../messages/read/read.js";
import { atStep } from "../../messages/read/reading.js";
import { type GrpcCode, INTERNAL, OK, parseCode } from "../../messages/status-codes.js";
import { checkIsMessage, type Fields, isBytes } from "../../messages/values.js";
import { encodeMessage } from "../../messages/wire/encode.js";
import { type Stub, StubBuilder } from "../../stubs/stub.js";
import { withCallerStackSync } from "../../support/call-site.js";
import { kitError, kitTypeError } from "../../support/errors.js";
import { isIterable } from "../../support/iterables.js";
import { badArgument, checkChoice, checkOptions } from "../../support/options.js";
import { REFUSED_MESSAGE, trackingIn } from "../routes.js";
import { generatedReply } from "./generated-reply.js";
import type { ErrorDetail, FailOptions, ReplyOptions, RpcStub, StreamOptions } from "./types.js";

type Responses = Iterable<unknown> | AsyncIterable<unknown>;

/** Returns the response, or for a stream of responses an iterable of them. */
export type Answer = (input: any, context: HandlerContext) => unknown;

/** Marks a response that was checked and converted when its stub was made. */
const ready = new WeakSet<object>();

export function asChecked(response: Message): Message {
  ready.add(response);
  return response;
}

/**
 * Turns a stub's message into what Connect sends. Throws if the client would not get it as written.
 */
export function checkedResponse(method: RpcMethod, message: unknown): Message {
  checkIsMessage(`A response of ${method.name}`, message);
  if (ready.has(message)) return message as Message;
  return sendable(method, message).carried;
}

function sendable(method: RpcMethod, message: Fields): { carried: Message; bytes: Uint8Array } {
  const carried = method.response.toConnectMessage(message);
  // Connect would find a missing required field only while it answers.
  return { carried, bytes: protobuf().toBinary(method.desc.output, carried) };
}

/** Sends the message as it is now, and finds a value of the wrong type at the stub's own line. */
function fixedResponse(method: RpcMethod, message: unknown): () => Message {
  checkIsMessage(`A response of ${method.name}`, message);
  const { bytes } = sendable(method, message);
  // A fresh one for each call, as an interceptor may change it.
  return () => asChecked(protobuf().fromBinary(method.desc.output, bytes));
}

/** A detail as Connect sends it. */
function packDetail(detail: ErrorDetail): { type: string; value: Uint8Array } {
  if (detail && "type" in detail && typeof detail.type === "string") {
    const { type, value } = detail;
    if (isBytes(value)) return { type, value };
    checkIsMessage("The value of an error detail", value);
    const shape = detailShape(type);
    return { type, value: encodeMessage(readMessage(value, shape, "send", messageAdapter), shape) };
  }
  if (!detail || !("desc" in detail) || !isSchema(detail.desc))
    throw badArgument(
      "An error detail",
      "{ desc: Schema, value: fields } or { type: name, value: fields or bytes }",
      detail,
    );
  checkIsMessage("The value of an error detail", detail.value);
  return { type: detail.desc.typeName, value: schemaCodec(detail.desc).encode(detail.value) };
}

function failure(
  code: number,
  message: string | undefined,
  details: readonly ErrorDetail[] = [],
): () => never {
  if (message !== undefined && typeof message !== "string")
    throw badArgument("The status message", "a string", message);
  if (/\p{Surrogate}/u.test(message ?? ""))
    throw badArgument("The status message", "valid Unicode", message);
  if (!Array.isArray(details)) throw badArgument("details", "an array", details);
  const packed = withCallerStackSync(() => details.map(packDetail));
  return () => {
    const error = statusError(code, message ?? "");
    error.details = [...packed];
    throw error;
  };
}

/** Throws once the caller has left. */
async function stayOpen({ signal, values }: HandlerContext): Promise<never> {
  // With no message, Connect would hold the headers back.
  trackingIn(values)?.sendHeaders?.();
  if (!signal.aborted) await new Promise((resolve) => signal.addEventListener("abort", resolve));
  throw signal.reason;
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
    /** The stub answers one message of a bidirectional stream. */
    private readonly isPerMessage: boolean,
    private readonly relay: () => Answer,
  ) {
    super(stub);
  }

  reply(response: unknown, options?: ReplyOptions): this {
    checkOptions("reply()", options, ["headers", "trailers"]);
    if (Array.isArray(response) && streamsResponses(this.method.kind)) {
      throw kitTypeError("reply() takes one message. For several, use stream([…]).");
    }
    const make = (
      typeof response === "function"
        ? response
        : withCallerStackSync(() => fixedResponse(this.method, response))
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
    const each: Answer = (request, context) => answers.bidi_streaming([request], context);
    return this.withMetadata(this.isPerMessage ? each : answers[this.method.kind], options);
  }

  generate(partial?: unknown, options?: ReplyOptions): this {
    checkOptions("generate()", options, ["headers", "trailers"]);
    const make = withCallerStackSync(() => generatedReply(this.method, partial));
    return this.reply(async () => asChecked(await make()), options);
  }

  stream(messages: unknown, options: StreamOptions = {}): this {
    checkOptions("stream()", options, [
      "open",
      "code",
      "message",
      "details",
      "headers",
      "trailers",
    ]);
    const isOpen = checkChoice("open", options.open ?? false, [true, false]);
    const ending = (["code", "message", "details", "trailers"] as const).find(
      (key) => options[key] !== undefined,
    );
    if (isOpen && ending)
      throw kitTypeError(
        `A stream that stays open has no end, so it cannot have "${ending}". Remove one of the two options.`,
      );
    if (isOpen && this.isPerMessage)
      throw kitTypeError(
        'A call stays open after each onMessage() stub in any case. Remove the option "open".',
      );
    if (!streamsResponses(this.method.kind)) {
      throw kitTypeError(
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
      ? withCallerStackSync(() =>
          messages.map((message, index) =>
            atStep(index, () => fixedResponse(this.method, message)),
          ),
        )
      : undefined;
    return this.withMetadata(async function* (input, context) {
      if (fixed) for (const make of fixed) yield make();
      else
        yield* (
          typeof messages === "function" ? await messages(input, context) : messages
        ) as Responses;
      if (isOpen) await stayOpen(context);
      if (code !== OK) fail();
    }, options);
  }

  fail(code: GrpcCode, message?: string, options?: FailOptions): this {
    checkOptions("fail()", options, ["details", "headers", "trailers"]);
    if (parseCode(code) === OK)
      throw kitTypeError("fail() needs another code than OK. To succeed, use reply().");
    return this.withMetadata(failure(parseCode(code), message, options?.details), options);
  }

  refuse(): this {
    if (this.isPerMessage)
      throw kitTypeError("refuse() takes a whole call. Use on(), not onMessage().");
    return this.answerWith((_input, { values }) => {
      trackingIn(values)?.refuse?.();
      throw statusError(INTERNAL, REFUSED_MESSAGE);
    });
  }

  handle(handler: Answer): this {
    if (this.isPerMessage)
      throw kitTypeError("handle() takes a whole call. Use on(), not onMessage().");
    if (typeof handler !== "function")
      throw badArgument("The argument of handle()", "a function", handler);
    return this.answerWith(handler);
  }

  passThrough(): this {
    if (this.isPerMessage)
      throw kitTypeError("passThrough() takes a whole call. Use on(), not onMessage().");
    return this.answerWith(this.relay());
  }

  private withMetadata(answer: Answer, options: ReplyOptions | undefined): this {
    const headers = checkedPairs(options?.headers);
    const trailers = checkedPairs(options?.trailers);
    // A stub for messages may answer several of one call.
    const served = new WeakSet<Headers>();
    return this.answerWith((input, context) => {
      if (!served.has(context.responseHeader)) {
        if (this.isPerMessage) served.add(context.responseHeader);
        if (headers.length > 0 && trackingIn(context.values)?.call.responses.count)
          throw kitError(
            "Its headers cannot be sent: they left with the call's first response. Put them on the stub that answers first.",
          );
        for (const pair of headers) context.responseHeader.append(...pair);
        for (const pair of trailers) context.responseTrailer.append(...pair);
      }
      return answer(input, context);
    });
  }
}
