import { grpcProtocol } from "../../libraries/connect/library.js";
import { type LoggedMetadata, loggedMetadata } from "../../messages/metadata.js";
import { findCode, OK, UNKNOWN } from "../../messages/status-codes.js";
import { asBuffer } from "../../messages/values.js";

export interface WireStatus {
  code: number;
  message: string;
}

function decodeMessage(text = ""): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

export function statusInTrailers(
  trailers: Readonly<Record<string, unknown>>,
): WireStatus | undefined {
  const code = trailers["grpc-status"];
  if (code === undefined) return undefined;
  return {
    code: Number(code),
    message: decodeMessage(trailers["grpc-message"] as string | undefined),
  };
}

function connectError(json: string, key?: string): WireStatus | undefined {
  try {
    const parsed = JSON.parse(json);
    const error = key ? parsed[key] : parsed;
    return error
      ? { code: findCode(error.code) ?? UNKNOWN, message: error.message ?? "" }
      : { code: OK, message: "" };
  } catch {
    return undefined;
  }
}

const GRPC_WEB_TRAILERS = 0x80;
const CONNECT_END_OF_STREAM = 0x02;

/** gRPC-Web and Connect put the status in the body's last piece. A compressed one gives nothing. */
export function statusInBody(
  httpStatus: number,
  headers: LoggedMetadata,
  last: Uint8Array | undefined,
): WireStatus | undefined {
  const body = asBuffer(last ?? new Uint8Array());
  const type = headers["content-type"] ?? "";
  if (httpStatus !== 200) {
    if (headers["content-encoding"]) return undefined;
    return (
      connectError(body.toString()) ?? {
        code: grpcProtocol().codeFromHttpStatus(httpStatus),
        message: `HTTP ${httpStatus}`,
      }
    );
  }
  if (type.startsWith("application/grpc-web")) {
    if (body[0] !== GRPC_WEB_TRAILERS) return undefined;
    const lines = body.toString("utf8", 5).split("\r\n").filter(Boolean);
    return statusInTrailers(
      loggedMetadata(lines.map((line) => /^([^:]*):\s*(.*)$/.exec(line)!.slice(1))),
    );
  }
  if (!type.startsWith("application/connect+")) return { code: OK, message: "" };
  return body[0] === CONNECT_END_OF_STREAM
    ? connectError(body.toString("utf8", 5), "error")
    : undefined;
}
