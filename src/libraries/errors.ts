/** Reads the gRPC status from any library's error, whichever copy of the library made it. */
import { isAssertion } from "../lifecycle/failures.js";
import { decodeMessage } from "../messages/wire/decode.js";
import { isMetadata, type LoggedMetadata, loggedMetadata } from "../messages/metadata.js";
import { declareField, Shape } from "../messages/shape.js";
import { findCode, INTERNAL, UNKNOWN } from "../messages/status-codes.js";
import type { Fields } from "../messages/values.js";
import { ANY, typeInUrl } from "../messages/well-known.js";
import { Buffer } from "../platform/index.js";
import { isError } from "../support/call-site.js";
import { askGenerators } from "./generators.js";
import { protobuf } from "./protobuf-es.js";

export interface StatusDetail {
  typeName: string;
  bytes: Uint8Array;
}

/** The status in an error, in the same form for every library. */
export interface ErrorStatus {
  code: number;
  message: string;
  /** Response headers and trailers. Unset where the call kept none. */
  metadata?: LoggedMetadata[];
  /** The metadata as the error holds it, with repeated keys apart. */
  given?: unknown;
  details(): StatusDetail[];
}

const RPC_STATUS = new Shape("google.rpc.Status", () => [
  declareField(3, "details", () => ANY, { isList: true }),
]);

export function detailsIn(sources: LoggedMetadata[]): StatusDetail[] {
  const encoded = sources.map((source) => source["grpc-status-details-bin"]).find(Boolean);
  const { details = [] } = decodeMessage(Buffer.from(encoded ?? "", "base64"), RPC_STATUS);
  return (details as { typeUrl?: string; value?: Uint8Array }[]).map(({ typeUrl = "", value }) => ({
    typeName: typeInUrl(typeUrl),
    bytes: value ?? new Uint8Array(),
  }));
}

/** The error behind a status that the client itself made up. Connect wraps even a local `TypeError` in a status. */
export function localCause(error: unknown): Error | undefined {
  const { cause, code, rawMessage } = (error ?? {}) as {
    cause?: unknown;
    code?: unknown;
    rawMessage?: unknown;
  };
  if (!isError(cause) || rawMessage !== cause.message) return undefined;
  const isBug =
    /^(?:Type|Reference|Range|Syntax)Error$/.test(cause.name) && cause.message !== "fetch failed";
  return code === UNKNOWN || (code === INTERNAL && (isBug || isAssertion(cause)))
    ? cause
    : undefined;
}

export function readStatus(error: unknown): ErrorStatus | undefined {
  if (typeof error !== "object" || error === null || localCause(error)) return undefined;
  const own = askGenerators((generator) => generator.statusIn?.(error as Fields));
  if (own) {
    const metadata = own.metadata ? [loggedMetadata(own.metadata)] : undefined;
    return { ...own, metadata, given: own.metadata, details: () => detailsIn(metadata ?? []) };
  }
  const { code, rawMessage, details, metadata: given } = error as Fields;
  const message = typeof rawMessage === "string" ? rawMessage : details;
  if (typeof code !== "number" || findCode(code) === undefined || typeof message !== "string")
    return undefined;
  const metadata = isMetadata(given) ? [loggedMetadata(given)] : undefined;
  return {
    code,
    message,
    metadata,
    given: metadata && given,
    details: () =>
      Array.isArray(details) ? details.map(connectDetail) : detailsIn(metadata ?? []),
  };
}

function connectDetail(detail: any): StatusDetail {
  if (!("desc" in detail)) return { typeName: detail.type, bytes: detail.value };
  const { create, toBinary } = protobuf();
  return {
    typeName: detail.desc.typeName,
    bytes: toBinary(detail.desc, create(detail.desc, detail.value)),
  };
}
