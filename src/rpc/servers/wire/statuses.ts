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
import { Buffer } from "../../../platform/index.js";
import { isRecord } from "../../../support/options.js";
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
  const given = trailers?.["grpc-status"];
  if (given === undefined) return undefined;
  const code = Number.parseInt(String(given), 10);
  if (code === OK) return { code, message: "", trailers };
  if (findCode(code) === undefined)
    return { code: INTERNAL, message: `invalid grpc-status: ${String(given)}`, trailers };
  return { code, message: percentDecoded(String(trailers!["grpc-message"] ?? "")), trailers };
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

/** Connect's names of the codes. It has none for OK, and spells "canceled" with one "l". */
function connectCode(name: unknown): number | undefined {
  if (typeof name !== "string" || !/^[a-z_]+$/.test(name) || name === "cancelled") return undefined;
  return findCode(name) || undefined;
}

/** `fallback` stands for an error that cannot be read, and gives its code to one that has none. */
function connectError(error: any, fallback: WireStatus): WireStatus {
  if (!isRecord(error) || typeof (error.message ?? "") !== "string") return fallback;
  const given: any[] = Array.isArray(error.details) ? error.details : [];
  if (given.some((each) => typeof each?.type !== "string" || typeof each.value !== "string"))
    return fallback;
  const details = given.map(({ type, value }) => ({
    typeName: type,
    bytes: Buffer.from(value, "base64"),
  }));
  return {
    code: connectCode(error.code) ?? fallback.code,
    message: String(error.message ?? ""),
    details,
  };
}

export function statusInEndOfStream(json: string): WireStatus {
  const end = parse(json);
  const invalid = { code: UNKNOWN, message: "invalid end stream" };
  if (!isRecord(end) || !isRecord(end.metadata ?? {})) return invalid;
  const status = end.error == null ? { code: OK, message: "" } : connectError(end.error, invalid);
  return { ...status, trailers: end.metadata };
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

export const statusOfHttpCode = (httpStatus: number): WireStatus => ({
  code: BY_HTTP_STATUS[httpStatus] ?? UNKNOWN,
  message: `HTTP ${httpStatus}`,
});

export const statusOfConnectError = (httpStatus: number, body: string): WireStatus =>
  connectError(parse(body), statusOfHttpCode(httpStatus));

/** A unary Connect call sends its trailers as headers with a prefix. */
export function trailersInHeaders(headers: LoggedMetadata): [string, string][] {
  return Object.entries(headers)
    .filter(([name]) => name.startsWith("trailer-"))
    .map(([name, value]) => [name.slice("trailer-".length), value as string]);
}
