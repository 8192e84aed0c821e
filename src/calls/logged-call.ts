import type { StatusDetail } from "../libraries/errors.js";
import type { LoggedMetadata } from "../messages/metadata.js";
import type { Trace } from "./trace.js";

/** One call, as its server saw it. */
export interface LoggedCall {
  /** Such as `users.v1.UserService`. */
  readonly service: string;
  /** As in the `.proto` file, such as `GetUser`. */
  readonly method: string;
  /** As they were when sent. Past the log's limit, only the first ones. */
  readonly requests: readonly any[];
  readonly responses: readonly any[];
  /** How many there were, kept or not. */
  readonly requestCount: number;
  readonly responseCount: number;
  /** The request's headers. */
  readonly metadata: LoggedMetadata;
  /** The response's headers. */
  readonly headers: LoggedMetadata;
  readonly trailers: LoggedMetadata;
  /** The gRPC status code. Unset while the call is open. */
  readonly code: number | undefined;
  readonly message: string | undefined;
  /** What the handler threw. */
  readonly error: unknown;
  readonly durationMs: number | undefined;
  /** From the `traceparent` header. */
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
