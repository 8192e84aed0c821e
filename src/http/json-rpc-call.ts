import type { CallRecord } from "../calls/call-log.js";
import type { Trace } from "../calls/trace.js";
import { Stopwatch } from "../lifecycle/test-time.js";
import type { LoggedMetadata } from "../messages/metadata.js";
import type { JsonRpcError, JsonRpcId } from "./json-rpc-protocol.js";
import { singleExchange } from "./logged-request.js";

/** One JSON-RPC request in a log. A batch has one entry for each of its members. */
export interface JsonRpcCall {
  /** The method's name. */
  method: string;
  /** An array or an object. Unset if there were none, or if they were past the log's limit. */
  params: any;
  /** True if the parameters were past the log's limit. */
  paramsDropped: boolean;
  /** The request's id. Unset for a notification. */
  id: JsonRpcId | undefined;
  /** The HTTP request's headers. */
  headers: LoggedMetadata;
  /** The result that was sent. */
  result: unknown;
  /** The error that was sent. */
  error: JsonRpcError | undefined;
  /** How long the call took. Unset while it is open. */
  durationMs: number | undefined;
  /** From the `traceparent` header. */
  trace: Trace | undefined;
}

export function recordOf(entry: JsonRpcCall): CallRecord<JsonRpcCall> {
  const summary: CallRecord["summary"] = () => {
    const { method, headers, params, result, error, durationMs, id } = entry;
    const ending = error
      ? `error ${error.code} ${JSON.stringify(error.message)}`
      : id === undefined
        ? "notification"
        : "OK";
    const outcome = durationMs === undefined ? undefined : ending;
    return {
      title: method,
      metadata: headers,
      ...singleExchange(params, result),
      outcome,
      durationMs,
      error: undefined,
    };
  };
  return {
    entry,
    name: entry.method,
    watch: new Stopwatch(),
    summary,
    get isWhole() {
      return !entry.paramsDropped;
    },
  };
}
