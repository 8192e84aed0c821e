/** The stored format. A file of any earlier version must keep opening. */
import type { Json } from "../../../messages/json/names.js";
import { isRoutineHeader } from "../../../messages/metadata.js";

export const VERSION = 2;
export const MAX_FILE_BYTES: number = 32 * 2 ** 20;

export type Side = "request" | "response";

/** A value is a string, except for binary values that hold placeholders. */
export type StoredMetadata = Record<string, Json>;

export type StoredEvent =
  | { request: Json }
  | { response: Json }
  /** The end of a stream of requests. */
  | { end: true }
  /** The response's headers came here, ahead of any message. */
  | { headers: true }
  /**
   * What follows came after the call with this id had started, and so had all calls between the two.
   * With `requests`, it came after that many requests of that call.
   */
  | { after: string; requests?: number };

export interface StoredCall {
  /** Set if another call refers to this one. */
  id?: string;
  method: string;
  metadata?: StoredMetadata;
  headers?: StoredMetadata;
  messages: StoredEvent[];
  trailers?: StoredMetadata;
  /**
   * `cancelled`: the caller left, or its deadline passed, before any status came.
   * `reset`: the upstream broke the call off without a status.
   */
  status: { code: string | number; message?: string; details?: Json[] } | "cancelled" | "reset";
}

export interface StoredRecording {
  version: number;
  calls: StoredCall[];
  /** By placeholder. It is set only where calls overlap, so that the order in the file does not tell. */
  firstSeenIn?: Record<string, Side>;
}

/** Whether a header belongs to one connection or moment, and not to the call. */
export const isTransportHeader = (name: string): boolean =>
  isRoutineHeader(name) ||
  /^(?::|grpc-(?:timeout|status-details-bin|previous-rpc-attempts)$|connect-|trailer$|server-timing$|x-envoy-upstream-service-time$)/.test(
    name,
  );
