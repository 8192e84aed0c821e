import type { Http2ServerResponse, OutgoingHttpHeaders } from "node:http2";
import type { AnyFunction } from "../../support/patch.js";

const PROTOCOL_HEADERS = new Set(["content-type", "grpc-encoding"]);

export const hasOnlyProtocolHeaders = (names: Iterable<string>): boolean =>
  [...names].every((name) => PROTOCOL_HEADERS.has(name));

/**
 * As gRPC specifies: printable ASCII stays, but for "%" and the spaces that HTTP would trim. Connect
 * escapes more, which grpc-js then leaves escaped.
 */
export const encodeStatusMessage = (text: string): string =>
  text.replace(/[^ -$&-~]+|^ | $/g, (part) => encodeURIComponent(part));

/**
 * Connect always sends headers before a status, and gRPC clients never retry a call that got
 * headers. A mock stands for any server, so it fails as most do: in one frame, if it has sent
 * nothing yet.
 */
export function failWithTrailersOnly(response: Http2ServerResponse): void {
  const writeHead = response.writeHead as AnyFunction;
  const write = response.write as AnyFunction;
  const { addTrailers } = response;
  let held: [status: number, headers: OutgoingHttpHeaders] | undefined;
  const release = (): void => {
    if (held) writeHead.apply(response, held);
    held = undefined;
  };

  response.writeHead = (status: number, headers?: any) => {
    if (status !== 200 || !headers) return writeHead.call(response, status, headers);
    held = [status, headers];
    return response;
  };
  response.write = (...args: unknown[]) => {
    release();
    return write.apply(response, args);
  };
  response.addTrailers = (given) => {
    const message = given["grpc-message"];
    const trailers =
      typeof message === "string"
        ? { ...given, "grpc-message": encodeStatusMessage(decodeURIComponent(message)) }
        : given;
    const { stream } = response;
    if (
      held &&
      trailers["grpc-status"] !== "0" &&
      hasOnlyProtocolHeaders(Object.keys(held[1])) &&
      !stream.destroyed &&
      !stream.closed
    ) {
      stream.respond({ ...held[1], ...trailers, ":status": 200 }, { endStream: true });
    } else {
      release();
      addTrailers.call(response, trailers);
    }
  };
}
