import type { StatusDetail } from "../libraries/errors.js";
import type { LoggedMetadata } from "../messages/metadata.js";
import type { Trace } from "./trace.js";

/** One call, as its server saw it. A server lists these in `calls`. */
export interface LoggedCall {
  /** The service's full name, such as `users.v1.UserService`. */
  readonly service: string;
  /** The method's name in the `.proto` file, such as `GetUser`. */
  readonly method: string;
  /** The request messages, as they were when sent. Past the log's limit, only the first ones. */
  readonly requests: readonly any[];
  /** The response messages, as they were when sent. Past the log's limit, only the first ones. */
  readonly responses: readonly any[];
  /** How many requests there were, including those that the log did not keep. */
  readonly requestCount: number;
  /** How many responses there were, including those that the log did not keep. */
  readonly responseCount: number;
  /** The request's headers. */
  readonly metadata: LoggedMetadata;
  /** The response's headers. */
  readonly headers: LoggedMetadata;
  /** The response's trailers. */
  readonly trailers: LoggedMetadata;
  /** The gRPC status code. Unset while the call is open. */
  readonly code: number | undefined;
  /** The status message. Unset while the call is open. */
  readonly message: string | undefined;
  /** What the handler threw. */
  readonly error: unknown;
  /** How long the call took. Unset while it is open. */
  readonly durationMs: number | undefined;
  /** The trace context in the `traceparent` header, if there was one. */
  readonly trace: Trace | undefined;
}

/** What matchers need of a logged call beyond its fields. */
export interface CallState {
  /** Resolves when the call has a code. */
  ended(): Promise<void>;
  readonly details: StatusDetail[] | undefined;
}

export const CALL_STATE: unique symbol = Symbol.for("grpc-testkit.call");

export function stateOf(value: unknown): CallState | undefined {
  return (value as { [CALL_STATE]?: CallState } | undefined)?.[CALL_STATE];
}
