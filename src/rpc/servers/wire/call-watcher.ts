/** Parses the HTTP exchange of one gRPC, gRPC-Web or Connect call, and writes it to the log. */
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import { type WireEncoding, decompressMessage } from "../../../calls/logged-messages.js";
import type { RpcRecord } from "../../../calls/rpc-record.js";
import { streamsResponses } from "../../../libraries/method.js";
import { loggedMetadata } from "../../../messages/metadata.js";
import { INTERNAL, INVALID_ARGUMENT, OK } from "../../../messages/status-codes.js";
import { isBytes } from "../../../messages/values.js";
import { Buffer } from "../../../platform/index.js";
import {
  type RequestFormat,
  requestFormatOf,
  missingStatus,
  refusalOfHead,
  withMessageCount,
} from "./client-view.js";
import { Envelopes } from "./envelopes.js";
import type { ExchangeWatcher } from "../../../network/exchange-tap.js";
import {
  statusInEndOfStream,
  statusInTrailers,
  statusInWebTrailers,
  statusOfConnectError,
  trailersInHeaders,
  type WireStatus,
} from "./statuses.js";
import { Base64Decoder, isWebText } from "./web-text.js";

const COMPRESSED = 0x01;
const CONNECT_END_OF_STREAM = 0x02;
const GRPC_WEB_TRAILERS = 0x80;
/** A log that keeps no messages must still find a status in a body. */
const MIN_LIMIT_BYTES = 1024 * 1024;

type Headers = IncomingHttpHeaders | OutgoingHttpHeaders;

export const isEnveloped = (contentType: unknown): boolean =>
  /^application\/(?:grpc|connect\+)/i.test(String(contentType));

/** One direction's body. A whole body that is one message counts as an envelope with no flags. */
class Body {
  private readonly envelopes: Envelopes | undefined;
  private readonly whole: Uint8Array[] | undefined;
  private readonly bodyEncoding: string | undefined;
  private readonly packing: WireEncoding;
  private readonly base64: Base64Decoder | undefined;
  private size = 0;
  private isOver = false;

  constructor(
    headers: Headers,
    hasEnvelopes: boolean,
    private readonly limit: number,
    private readonly onMessage: (
      flags: number,
      bytes: Uint8Array | undefined,
      packing: WireEncoding,
    ) => void,
  ) {
    const isJson = /json/i.test(String(headers["content-type"]));
    const encoding = (headers["grpc-encoding"] ?? headers["connect-content-encoding"]) as
      string | undefined;
    this.bodyEncoding = headers["content-encoding"] as string | undefined;
    this.packing = { isJson };
    if (isWebText(headers["content-type"])) this.base64 = new Base64Decoder();
    const compressed = { isJson, encoding };
    if (hasEnvelopes)
      this.envelopes = new Envelopes(
        (flags, bytes) => onMessage(flags, bytes, flags & COMPRESSED ? compressed : this.packing),
        limit,
      );
    if (!hasEnvelopes || this.bodyEncoding) this.whole = [];
  }

  /** Whether it holds the start of a message that has not ended. */
  get isCut(): boolean {
    return Boolean(this.envelopes?.hasPart || this.base64?.hasPart);
  }

  add(piece: Uint8Array): void {
    if (!this.whole) return this.addEnvelopes(piece);
    this.size += piece.length;
    if (this.size <= this.limit) this.whole.push(Buffer.from(piece));
  }

  end(): void {
    if (!this.whole || this.isOver) return;
    this.isOver = true;
    const bytes = this.size <= this.limit ? Buffer.concat(this.whole) : undefined;
    const packing = { ...this.packing, encoding: this.bodyEncoding };
    if (!this.envelopes) this.onMessage(0, bytes, packing);
    else if (bytes) this.addEnvelopes(decompressMessage(bytes, packing) ?? new Uint8Array());
  }

  private addEnvelopes(piece: Uint8Array): void {
    this.envelopes!.add(this.base64?.add(piece) ?? piece);
  }
}

const textOf = (bytes: Uint8Array | undefined, packing: WireEncoding): string =>
  Buffer.from((bytes && decompressMessage(bytes, packing)) ?? []).toString();

export class CallWatcher implements ExchangeWatcher {
  private readonly asked: RequestFormat;
  private readonly limit: number;
  private readonly request: Body | undefined;
  private response: Body | undefined;
  private status: WireStatus | undefined;

  constructor(
    private readonly call: RpcRecord,
    headers: IncomingHttpHeaders,
    /** The query of a Connect GET, which holds its request. */
    query: URLSearchParams | undefined,
    maxBytes: number,
    /** Set for a server that may send what its schema cannot read. */
    private readonly decodesResponses: boolean,
  ) {
    this.asked = requestFormatOf(headers, query);
    this.limit = Math.max(maxBytes, MIN_LIMIT_BYTES);
    if (query) {
      const bytes = Buffer.from(
        query.get("message") ?? "",
        query.get("base64") === "1" ? "base64" : "utf8",
      );
      call.requests.add(bytes, {
        isJson: query.get("encoding") === "json",
        encoding: query.get("compression") ?? undefined,
      });
    } else {
      const type = headers["content-type"];
      this.request = new Body(headers, isEnveloped(type), this.limit, (_, bytes, packing) =>
        call.requests.add(bytes, packing),
      );
    }
  }

  requestData(piece: Uint8Array): void {
    if (this.call.isOpen) this.request?.add(piece);
  }

  requestEnd(): void {
    if (this.call.isOpen) this.request?.end();
  }

  responseHead(httpStatus: number, given: OutgoingHttpHeaders): void {
    const { call } = this;
    const headers: Headers = {};
    for (const name of Object.keys(given)) headers[name.toLowerCase()] = given[name] as string;
    const refusal = refusalOfHead(this.asked, httpStatus, headers);
    // A status in place of headers: "trailers only".
    this.status = this.asked.protocol.startsWith("grpc") ? statusInTrailers(headers) : undefined;
    if (!this.status) call.headers = headers;
    if (refusal) return this.finish(refusal, true);
    const hasEnvelopes = this.asked.protocol !== "connect-unary";
    this.response = new Body(headers, hasEnvelopes, this.limit, (flags, bytes, packing) => {
      if (hasEnvelopes) return this.envelope(flags, bytes, packing);
      if (httpStatus === 200) this.addResponse(bytes, packing);
      const status =
        httpStatus === 200
          ? { code: OK, message: "" }
          : statusOfConnectError(httpStatus, textOf(bytes, packing));
      this.status = { ...status, trailers: trailersInHeaders(loggedMetadata(headers)) };
    });
  }

  responseData(piece: Uint8Array): void {
    if (this.call.isOpen) this.response?.add(piece);
  }

  responseEnd(trailers: OutgoingHttpHeaders | undefined): void {
    const { call } = this;
    if (!call.isOpen) return;
    this.response?.end();
    if (this.response?.isCut)
      return this.finish(
        { code: INVALID_ARGUMENT, message: "protocol error: the response ends inside a message" },
        true,
      );
    this.finish(
      (this.asked.protocol === "grpc" ? statusInTrailers(trailers) : undefined) ?? this.status,
    );
  }

  closed(): void {
    this.call.endAsAbandoned();
  }

  private envelope(flags: number, bytes: Uint8Array | undefined, packing: WireEncoding): void {
    if (flags & GRPC_WEB_TRAILERS) this.finish(statusInWebTrailers(textOf(bytes, packing)));
    else if (flags & CONNECT_END_OF_STREAM)
      this.finish(statusInEndOfStream(textOf(bytes, packing)));
    else this.addResponse(bytes, packing);
  }

  /** A client gives up at a message that it cannot read. */
  private addResponse(bytes: Uint8Array | undefined, packing: WireEncoding): void {
    const { method, responses } = this.call;
    responses.add(bytes, packing);
    if (this.decodesResponses && method.response.shape() && isBytes(responses.read().at(-1)))
      this.finish({ code: INTERNAL, message: "a response could not be read by its schema" }, true);
  }

  /** With `isFinal`, the client gets this status whatever else has come. */
  private finish(claimed: WireStatus | undefined, isFinal = false): void {
    const { call } = this;
    if (!call.isOpen) return;
    const status = isFinal ? claimed! : this.asClientSeesIt(claimed);
    call.trailers = status.trailers;
    call.details = status.details;
    call.end(status.code, status.message);
  }

  private asClientSeesIt(claimed: WireStatus | undefined): WireStatus {
    const { method, responses } = this.call;
    if (!claimed) return missingStatus(this.asked.protocol, method.kind === "unary");
    const hasOneResponse = method.kind !== undefined && !streamsResponses(method.kind);
    return hasOneResponse ? withMessageCount(claimed, responses.count) : claimed;
  }
}
