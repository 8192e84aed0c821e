/** Where each protocol puts a call's status. */
import type { StatusDetail } from "../../../libraries/errors.js";
import { type LoggedMetadata, loggedMetadata } from "../../../messages/metadata.js";
import {
  findCode,
  INTERNAL,
  OK,
  UNAVAILABLE,
  UNIMPLEMENTED,
  UNKNOWN,
} from "../../../messages/status-codes.js";
import { percentDecoded } from "../../../support/text.js";

export interface WireStatus {
  code: number;
  message: string;
  trailers?: unknown;
  /** Only Connect's protocol has them apart from the trailers. */
  details?: StatusDetail[];
}

export function statusInTrailers(
  trailers: Readonly<Record<string, unknown>> | undefined,
): WireStatus | undefined {
  const code = trailers?.["grpc-status"];
  if (code === undefined) return undefined;
  const message =
    Number(code) === OK ? "" : percentDecoded(String(trailers!["grpc-message"] ?? ""));
  return { code: Number(code), message, trailers };
}

export function statusInWebTrailers(text: string): WireStatus | undefined {
  const pairs = [...text.matchAll(/^([^:\r\n]+):[ \t]*(.*?)\r?$/gm)].map(([, name, value]) => [
    name,
    value,
  ]);
  return statusInTrailers(loggedMetadata(pairs));
}

function parse(json: string): any {
  try {
    return JSON.parse(json);
  } catch {
    return undefined;
  }
}

function connectError(error: any): WireStatus | undefined {
  const code = typeof error?.code === "string" ? findCode(error.code) : undefined;
  if (code === undefined) return undefined;
  const details = [error.details ?? []].flat().map((detail) => ({
    typeName: String(detail?.type),
    bytes: Buffer.from(String(detail?.value), "base64"),
  }));
  return { code, message: String(error.message ?? ""), details };
}

export function statusInEndOfStream(json: string): WireStatus | undefined {
  const end = parse(json);
  const status = end?.error ? connectError(end.error) : end && { code: OK, message: "" };
  return (
    status && { ...status, trailers: typeof end.metadata === "object" ? end.metadata : undefined }
  );
}

/** As gRPC and Connect both specify for a response that has no status of its own. */
const BY_HTTP_STATUS: Record<number, number> = {
  400: INTERNAL,
  401: findCode("UNAUTHENTICATED")!,
  403: findCode("PERMISSION_DENIED")!,
  404: UNIMPLEMENTED,
  429: UNAVAILABLE,
  502: UNAVAILABLE,
  503: UNAVAILABLE,
  504: UNAVAILABLE,
};

export function statusOfHttpError(httpStatus: number, body: string): WireStatus {
  return (
    connectError(parse(body)) ?? {
      code: BY_HTTP_STATUS[httpStatus] ?? UNKNOWN,
      message: `HTTP ${httpStatus}`,
    }
  );
}

/** A unary Connect call sends its trailers as headers with a prefix. */
export function trailersInHeaders(headers: LoggedMetadata): [string, string][] {
  return Object.entries(headers)
    .filter(([name]) => name.startsWith("trailer-"))
    .map(([name, value]) => [name.slice("trailer-".length), value as string]);
}
