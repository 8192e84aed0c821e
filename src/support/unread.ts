import type { Readable } from "node:stream";

/** The chunks in the buffer of a stream that nobody has read from. Node has no public API for this. */
export function unreadIn(stream: Readable): { pieces: Iterable<Uint8Array>; hasEnded: boolean } {
  const { buffer, ended } = Reflect.get(stream, "_readableState");
  return { pieces: buffer, hasEnded: ended };
}
