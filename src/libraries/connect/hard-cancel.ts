/**
 * Node's HTTP/2 client ends its request stream just before it resets it, so a server may take a
 * cancellation for a clean end and answer OK. Our clients do the same, since the application's
 * will. Only `cancel()` on an open stream sends the bare reset, as clients in other languages do.
 */
import type { ClientHttp2Stream } from "node:http2";

let cancellingHard = false;

/** Connect resets a stream from inside `abort()`, so a flag can span both. */
export function abortHard(controller: AbortController): void {
  cancellingHard = true;
  try {
    controller.abort();
  } finally {
    cancellingHard = false;
  }
}

export const isCancellingHard = (): boolean => cancellingHard;

export function allowHardCancel(stream: ClientHttp2Stream): void {
  const { _final: final, close } = stream;
  let hard = false;
  stream._final = (done) => (hard ? done() : final.call(stream, done));
  stream.close = (...how) => {
    hard = cancellingHard;
    close.apply(stream, how);
  };
}
