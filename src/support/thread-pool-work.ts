/** Tells whether Node's thread pool is busy with zlib or a DNS look-up. Such work takes real time, not turns of the event loop. */
import type { Transform } from "node:stream";
import { activeResources, isNode } from "../platform/index.js";
import { nodeZlib } from "./node-modules.js";
import { patch, sharedRefCounted } from "./patch.js";
import { sharedState } from "./shared-state.js";

const REQUESTS = /^(?:GetAddrInfoReqWrap|ConnectWrap)$/;

const compressing = sharedState("zlib-work", () => new Set<Transform>());

/** Node lists its other requests, but not zlib's. */
export const watchThreadPoolWork: () => () => void = sharedRefCounted("zlib-watch", () => {
  if (!isNode) return () => {};
  let base: object = (nodeZlib() as unknown as { Gzip: { prototype: object } }).Gzip.prototype;
  while (!Object.hasOwn(base, "_transform")) base = Object.getPrototypeOf(base);
  const undo = patch(
    base,
    "_transform",
    (original) =>
      function (this: Transform, chunk, encoding, done) {
        compressing.add(this);
        original.call(this, chunk, encoding, (...result: unknown[]) => {
          compressing.delete(this);
          done(...result);
        });
      },
  );
  return () => {
    undo();
    compressing.clear();
  };
});

export function hasThreadPoolWork(): boolean {
  for (const stream of compressing) {
    if (stream.destroyed) compressing.delete(stream);
    // With a full buffer it waits for its reader.
    else if (stream.readableLength < stream.readableHighWaterMark) return true;
  }
  return activeResources().some((kind) => REQUESTS.test(kind));
}
