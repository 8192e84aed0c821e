/** The stored format. A file of any earlier version must keep opening. */
import type { Json } from "../../messages/json/names.js";
import { isRoutineHeader } from "../../messages/metadata.js";

export const VERSION = 1;
export const LARGEST_FILE: number = 32 * 2 ** 20;

export type StoredMetadata = Record<string, string>;

/** `end` is the end of a stream of requests. */
export type StoredEvent = { request: Json } | { response: Json } | { end: true };

export interface StoredCall {
  method: string;
  metadata?: StoredMetadata;
  headers?: StoredMetadata;
  messages: StoredEvent[];
  trailers?: StoredMetadata;
  /** `cancelled`: the caller left, or its deadline passed, before any status came. */
  status: { code: string | number; message?: string; details?: Json[] } | "cancelled";
}

/** What belongs to one connection or moment, and not to the call. */
export const isPassing = (name: string): boolean =>
  isRoutineHeader(name) ||
  /^(?::|grpc-(?:timeout|status-details-bin|previous-rpc-attempts)$|connect-|trailer$|server-timing$|x-envoy-upstream-service-time$)/.test(
    name,
  );
