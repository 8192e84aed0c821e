import type { Writable } from "node:stream";
import type { AnyFunction } from "../support/patch.js";
import type { OwnershipCheck } from "../calls/ownership.js";

/**
 * Shows `ownership` each message that is written to a grpc-js stream. Where an interceptor may
 * change messages, the comparison is made before it; otherwise the serializer makes it.
 */
export function watchWrites(
  stream: Writable,
  ownership: OwnershipCheck,
  intercepted: () => boolean,
): void {
  const write = stream.write as AnyFunction;
  const send = stream._write as AnyFunction;
  stream.write = (message: unknown, ...rest: unknown[]) => {
    if (!stream.writableEnded && !stream.destroyed) ownership.sent(message, true);
    return write.call(stream, message, ...rest);
  };
  stream._write = (message, ...rest) => {
    if (intercepted()) ownership.checkAtSerialization(message);
    send.call(stream, message, ...rest);
  };
}
