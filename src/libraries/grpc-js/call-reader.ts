import type { EventEmitter } from "node:events";
import type { Readable } from "node:stream";
import { OK } from "../../messages/status-codes.js";
import { kitTypeError } from "../../support/errors.js";
import { Signal } from "../../support/signal.js";
import { unreadIn } from "../../support/unread.js";
import { type GrpcJsStatus, keepStatus, keptStatus } from "./ended-calls.js";

export type GrpcJsCall = EventEmitter & Partial<Readable> & { cancel(): void };

export function isGrpcJsCall(value: unknown): value is GrpcJsCall {
  const call = value as (GrpcJsCall & { getPeer?: unknown }) | undefined;
  return (
    typeof call?.cancel === "function" &&
    typeof call.getPeer === "function" &&
    typeof call.on === "function"
  );
}

/**
 * The messages of a grpc-js call, then its status as an error unless it is OK. The stream's own
 * iterator would drop the messages that are still buffered when the error comes.
 */
export function readGrpcJsCall(call: GrpcJsCall): AsyncIterator<unknown> {
  const changed = new Signal();
  const notify = (): void => changed.notify();
  // The status tells the same, and an error without a listener would crash the worker.
  call.on("error", notify);
  call.once("status", (status: GrpcJsStatus) => {
    keepStatus(call, status);
    notify();
  });
  const gotItsEnd = call.read !== undefined && unreadIn(call as Readable).hasEnded;
  if (gotItsEnd && !keptStatus(call)) {
    throw kitTypeError(
      "This grpc-js stream has already ended, and its status is gone. Give it to the matcher " +
        "before anything is awaited, or make its client with grpcClient().",
    );
  }

  return {
    async next() {
      for (;;) {
        const value: unknown = call.read?.() ?? undefined;
        if (value !== undefined) return { done: false, value };
        const status = keptStatus(call);
        if (status?.code === OK) return { done: true, value: undefined };
        if (status) throw Object.assign(new Error(status.details), status);
        call.on("readable", notify);
        await changed.wait();
        call.off("readable", notify);
      }
    },
  };
}
