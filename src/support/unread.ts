import type { Readable } from "node:stream";

/** What a stream that nobody has read from holds. Node has no public way to tell. */
export function unreadIn(stream: Readable): { pieces: Iterable<Uint8Array>; hasEnded: boolean } {
  const { buffer, ended } = Reflect.get(stream, "_readableState");
  return { pieces: buffer, hasEnded: ended };
}
