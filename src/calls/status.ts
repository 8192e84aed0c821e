import { isAssertion } from "../lifecycle/failures.js";
import { currentTest } from "../lifecycle/test-run.js";
import { isMetadata, type LoggedMetadata, loggedMetadata } from "../messages/metadata.js";
import { protobuf, wire } from "../messages/schema-shape.js";
import { findCode, INTERNAL, UNKNOWN } from "../messages/status-codes.js";
import { isError } from "../support/call-site.js";
import { sharedState } from "../support/shared-state.js";
import { type CallLog, logsOf } from "./call-log.js";
import type { LoggedCall } from "./logged-call.js";
import type { RpcRecord } from "./rpc-record.js";

export interface StatusDetail {
  typeName: string;
  bytes: Uint8Array;
}

/** How a call ended, whichever library tells it. */
export interface Status {
  code: number;
  message: string;
  /** Response headers and trailers. Unset where the call kept none. */
  metadata?: LoggedMetadata[];
  details(): StatusDetail[];
  /** What the handler really threw, if its caller was told something else. */
  crash(): { method: string; thrown: unknown } | undefined;
}

/** Which server an error of our own clients came from. */
export const errorSources: WeakMap<object, CallLog<LoggedCall>> = sharedState(
  "error-sources",
  () => new WeakMap(),
);

function lengthDelimited(bytes: Uint8Array, wanted: number): Uint8Array[] {
  const reader = new (wire().BinaryReader)(bytes);
  const found: Uint8Array[] = [];
  while (reader.pos < reader.len) {
    const [number, type] = reader.tag();
    if (number === wanted) found.push(reader.bytes());
    else reader.skip(type);
  }
  return found;
}

/** Reads the `google.protobuf.Any` values (field 3) of the `google.rpc.Status` in the trailers. */
function detailsIn(sources: LoggedMetadata[]): StatusDetail[] {
  const encoded = sources.map((source) => source["grpc-status-details-bin"]).find(Boolean);
  return lengthDelimited(Buffer.from(encoded ?? "", "base64"), 3).map((any) => ({
    typeName: Buffer.from(lengthDelimited(any, 1)[0] ?? [])
      .toString()
      .replace(/^.*\//, ""),
    bytes: lengthDelimited(any, 2)[0] ?? new Uint8Array(),
  }));
}

function crashOf({ service, method, error, message }: LoggedCall): ReturnType<Status["crash"]> {
  const told = error === undefined || statusOfError(error)?.message === message;
  return told ? undefined : { method: `${service}/${method}`, thrown: error };
}

/** A status carries no id, so this finds the latest logged call that ended with the same one. */
function findCrash(error: object, code: number, message: string): ReturnType<Status["crash"]> {
  const source = errorSources.get(error);
  const records = (source ? [source] : logsOf(currentTest())).flatMap(
    (log) => log.records as RpcRecord[],
  );
  const alike = records.filter((call) => call.code === code && call.message === message);
  const latest = alike.toSorted((a, b) => a.startedAt - b.startedAt).at(-1);
  return latest && crashOf(latest.entry);
}

export function statusOfCall(call: LoggedCall): Status {
  const metadata = [call.headers, call.trailers];
  return {
    code: call.code!,
    message: call.message!,
    metadata,
    details: () => detailsIn(metadata),
    crash: () => crashOf(call),
  };
}

/** Connect wraps whatever goes wrong on the client's own side, even a `TypeError`, in a status. */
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

/** The status in an error of Connect, grpc-js or nice-grpc, of any copy. */
export function statusOfError(error: unknown): Status | undefined {
  if (typeof error !== "object" || error === null || localCause(error)) return undefined;
  const { code, rawMessage, details, metadata: given } = error as Record<string, unknown>;
  const message = typeof rawMessage === "string" ? rawMessage : details;
  if (typeof code !== "number" || findCode(code) === undefined || typeof message !== "string")
    return undefined;
  const metadata = isMetadata(given) ? [loggedMetadata(given)] : undefined;
  return {
    code,
    message,
    metadata,
    details: () =>
      Array.isArray(details) ? details.map(connectDetail) : detailsIn(metadata ?? []),
    crash: () => findCrash(error, code, message),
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
