/**
 * The status that a client makes of a response which is not what its protocol asks for. The log must
 * have that one, and not what the server claims. The codes are those of Connect's clients.
 */
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import {
  INTERNAL,
  INVALID_ARGUMENT,
  OK,
  UNIMPLEMENTED,
  UNKNOWN,
} from "../../../messages/status-codes.js";
import { statusOfHttpCode, type WireStatus } from "./statuses.js";

export type Protocol = "grpc" | "grpc-web" | "connect-stream" | "connect-unary";

export interface RequestFormat {
  protocol: Protocol;
  isJson: boolean;
}

const GRPC_TYPE = /^application\/grpc(?:\+[\w.-]+)?(?:;|$)/i;
const CONNECT_TYPE = /^application\/(connect\+)?(?:(json)(?:; ?charset=utf-?8)?|proto)$/i;

/** `query` is set for a Connect GET. */
export function requestFormatOf(
  headers: IncomingHttpHeaders,
  query: URLSearchParams | undefined,
): RequestFormat {
  const type = headers["content-type"] ?? "";
  const isJson = query ? query.get("encoding") === "json" : /json/i.test(type);
  if (/^application\/grpc-web/i.test(type)) return { protocol: "grpc-web", isJson };
  if (/^application\/grpc/i.test(type)) return { protocol: "grpc", isJson };
  return {
    protocol: /^application\/connect\+/i.test(type) ? "connect-stream" : "connect-unary",
    isJson,
  };
}

/** Set if the client gives up at the response's head, whatever follows. */
export function refusalOfHead(
  { protocol, isJson }: RequestFormat,
  httpStatus: number,
  headers: OutgoingHttpHeaders,
): WireStatus | undefined {
  const type = String(headers["content-type"] ?? "");
  const unsupported = (code: number): WireStatus => ({
    code,
    message: `unsupported content type ${type || null}`,
  });
  if (protocol === "grpc-web") return httpStatus < 300 ? undefined : statusOfHttpCode(httpStatus);
  const [isConnect, streams, json] = CONNECT_TYPE.exec(type) ?? [];
  if (httpStatus !== 200)
    return protocol === "connect-unary" && json ? undefined : statusOfHttpCode(httpStatus);
  if (protocol === "grpc") return GRPC_TYPE.test(type) ? undefined : unsupported(UNKNOWN);
  if (!isConnect) return unsupported(UNKNOWN);
  const isAsked = Boolean(streams) === (protocol === "connect-stream") && Boolean(json) === isJson;
  return isAsked ? undefined : unsupported(INTERNAL);
}

/** For a response that has ended with no status. */
export function missingStatus(protocol: Protocol, isUnary: boolean): WireStatus {
  const message = "the response had no status";
  if (protocol === "connect-stream") return { code: INVALID_ARGUMENT, message };
  return { code: protocol === "grpc-web" && isUnary ? UNKNOWN : INTERNAL, message };
}

/** A method that answers with one message has not succeeded with none, or with several. */
export function withMessageCount(status: WireStatus, count: number): WireStatus {
  if (count === 1 || (status.code !== OK && count === 0)) return status;
  return {
    ...status,
    code: UNIMPLEMENTED,
    message: `protocol error: ${count} responses where one was due`,
  };
}
