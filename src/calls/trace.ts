/** The W3C trace context that a call came with. */
export interface Trace {
  /** The trace's id, as 32 hexadecimal digits. */
  traceId: string;
  /** The id of the caller's span, as 16 hexadecimal digits. */
  spanId: string;
}

// Version ff and ids of all zeros are invalid; only later versions may append fields.
const TRACEPARENT =
  /^(?!ff)([\da-f]{2})-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-[\da-f]{2}(-.*)?$/;

export function parseTraceparent(header: string | undefined): Trace | undefined {
  const parts = TRACEPARENT.exec(header ?? "");
  if (!parts || (parts[1] === "00" && parts[4] !== undefined)) return undefined;
  return { traceId: parts[2]!, spanId: parts[3]! };
}
