import { checkedPairs, type MetadataInit } from "../messages/metadata.js";
import { StubBuilder, type StubModifiers } from "../stubs/stub.js";
import { kitError, kitTypeError } from "../support/errors.js";
import { badArgument, checkOptions } from "../support/options.js";
import type { AnyFunction } from "../support/patch.js";
import type { Awaitable } from "../support/thenable.js";
import type { HttpCall } from "./logged-request.js";
import {
  encodeBody,
  type EncodedBody,
  isResponse,
  isSingleUse,
  isStreamed,
  type StreamedBody,
  streamOf,
} from "./response-body.js";

/** A body that an HTTP stub can send. */
export type HttpBody = object | string | number | boolean | null | undefined;

/** Says how an HTTP mock answers the requests that match a route. */
export interface HttpStub extends StubModifiers {
  /**
   * A string is sent as text, bytes and a `Blob` as they are, `URLSearchParams` and `FormData` as
   * forms, a stream or async iterable piece by piece, and the rest as JSON.
   */
  reply(
    status: number,
    body?: ((request: HttpCall) => HttpBody | PromiseLike<HttpBody>) | HttpBody,
    options?: { headers?: MetadataInit },
  ): this;
  /** Answers with a `Response`'s own status, headers and body. */
  reply(
    response: Response | ((request: HttpCall) => Awaitable<Response>),
    options?: { headers?: MetadataInit },
  ): this;
}

export interface StubResponse {
  status: number;
  /** As the stub gave it, for the transcript. */
  given: unknown;
  body: EncodedBody | StreamedBody;
}

export interface HttpAnswer {
  headers: [string, string][];
  make(request: HttpCall): Promise<StubResponse>;
}

function stubResponse(status: number | undefined, given: unknown): StubResponse {
  if (status === undefined && !isResponse(given))
    throw badArgument(
      "With no status before it, the result of reply()'s function",
      "a Response",
      given,
    );
  if (!isStreamed(given)) return { status: status!, given, body: encodeBody(given) };
  const body = streamOf(given);
  // 200 is what a `Response` has unless it is told otherwise.
  if (status !== undefined && ![undefined, 200, status].includes(body.status))
    throw kitTypeError(
      `reply() was given the status ${status}, and a Response with the status ${body.status}.`,
    );
  return { status: status ?? body.status!, given: undefined, body };
}

/** Checks a body now, and returns it for each call. */
function fixedBody(status: number | undefined, body: unknown): () => StubResponse {
  if (isResponse(body)) {
    stubResponse(status, body.clone());
    return () => stubResponse(status, body.clone());
  }
  if (!isStreamed(body)) {
    const fixed = stubResponse(status, body);
    return () => fixed;
  }
  let isUsed = false;
  return () => {
    if (isUsed)
      throw kitError(
        "Its stream was used up by an earlier call. Give reply() a function that makes one.",
      );
    isUsed = isSingleUse(body);
    return stubResponse(status, body);
  };
}

export class HttpStubBuilder extends StubBuilder<HttpAnswer> implements HttpStub {
  reply(...args: unknown[]): this {
    const hasOwnStatus = isResponse(args[0]) || typeof args[0] === "function";
    const [status, body, options] = (hasOwnStatus ? [undefined, ...args] : args) as [
      number | undefined,
      unknown,
      { headers?: MetadataInit }?,
    ];
    if (!hasOwnStatus && !(Number.isInteger(status) && status! >= 200 && status! <= 599))
      throw badArgument("The status of reply()", "a number from 200 to 599, or a Response", status);
    checkOptions("reply()", options, ["headers"]);
    const headers = checkedPairs(options?.headers);
    const fixed = typeof body === "function" ? undefined : fixedBody(status, body);
    const make: HttpAnswer["make"] = async (request) =>
      fixed?.() ?? stubResponse(status, await (body as AnyFunction)(request));
    return this.answerWith({ headers, make });
  }
}
