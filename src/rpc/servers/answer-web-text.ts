/** Lets Connect, which speaks only binary gRPC-Web, answer a call that is in text. */
import type { OutgoingHttpHeaders } from "node:http";
import { statusError } from "../../libraries/connect/errors.js";
import { INVALID_ARGUMENT } from "../../messages/status-codes.js";
import type { NodeRequest, NodeResponse } from "../../network/http-server.js";
import type { AnyFunction } from "../../support/patch.js";
import { asBinaryType, asTextType, Base64Decoder, isWebText } from "./wire/web-text.js";

function decodeRequest(request: NodeRequest): void {
  const pieces = { [Symbol.asyncIterator]: request[Symbol.asyncIterator].bind(request) };
  async function* decoded(): AsyncGenerator<Buffer> {
    const decoder = new Base64Decoder();
    for await (const piece of pieces) {
      yield decoder.add(piece);
      if (!decoder.isValid) break;
    }
    if (!decoder.isValid || decoder.hasPart)
      throw statusError(INVALID_ARGUMENT, "protocol error: the body is not valid base64");
  }
  request.headers["content-type"] = asBinaryType(request.headers["content-type"]!);
  Reflect.set(request, Symbol.asyncIterator, decoded);
}

function encodeResponse(response: NodeResponse): void {
  const writeHead = response.writeHead as AnyFunction;
  const write = response.write as AnyFunction;
  response.writeHead = (status: number, headers?: any) => {
    const type = (headers as OutgoingHttpHeaders | undefined)?.["content-type"];
    const changed = type ? { ...headers, "content-type": asTextType(String(type)) } : headers;
    return writeHead.call(response, status, changed);
  };
  // Each piece is padded, so that the client can read it without waiting for the next.
  response.write = (piece: Uint8Array, ...rest: unknown[]) =>
    write.call(response, Buffer.from(piece).toString("base64"), ...rest);
}

/** Does nothing for a call in any other format. */
export function translateWebText(request: NodeRequest, response: NodeResponse): void {
  const { "content-type": type = "", accept } = request.headers;
  if (!/^application\/grpc-web/i.test(type)) return;
  if (isWebText(type) || isWebText(accept)) encodeResponse(response);
  if (isWebText(type)) decodeRequest(request);
}
