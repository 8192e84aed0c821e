/** Injects the faults of `rpc.eachFault` into an HTTP or JSON-RPC mock. */
import type { NodeResponse } from "../network/http-server.js";
import { faultMessage, type WatchedCall } from "../stubs/run-hook.js";
import { turns, TURNS_FOR_DELIVERY } from "../support/real-clock.js";
import {
  encodeBody,
  type EncodedBody,
  send,
  sendHead,
  type StreamedBody,
} from "./response-body.js";

/** For the faults in which no stub runs. Returns whether it has dealt with the call. */
export async function refuseByFault(
  call: WatchedCall | undefined,
  response: NodeResponse,
  callerSignal: () => AbortSignal,
): Promise<boolean> {
  if (call?.fault === "unavailable")
    send(response, 503, encodeBody({ error: faultMessage(call.fault) }));
  // HTTP does not tell a server the caller's deadline.
  if (call?.fault === "hang") await call.hang!(callerSignal(), false);
  return call?.fault === "unavailable" || call?.fault === "hang";
}

export function hasCuttableBody(
  response: NodeResponse,
  status: number,
  body: EncodedBody | StreamedBody,
): boolean {
  const mayHaveBody = response.req.method !== "HEAD" && status !== 204 && status !== 304;
  return mayHaveBody && ("pieces" in body || body.bytes.length > 1);
}

/** A caller that gets one of these tries again in any case, so losing it changes nothing. */
export const asksForRetry = (status: number): boolean => status >= 500 || status === 429;

async function firstPart(body: EncodedBody | StreamedBody): Promise<string | Uint8Array> {
  if (!("pieces" in body)) return body.bytes.subarray(0, body.bytes.length >> 1);
  for await (const piece of body.pieces) return piece as string | Uint8Array;
  return "";
}

/** Resets the exchange in place of this answer: at once, or for `cut` after the first part of its body. */
export async function resetExchange(
  { fault }: WatchedCall,
  response: NodeResponse,
  status: number,
  body: EncodedBody | StreamedBody,
  headers: [string, string][],
): Promise<void> {
  if (fault === "cut") {
    const part = await firstPart(body);
    const length: [string, string][] =
      "pieces" in body ? [] : [["content-length", String(body.bytes.length)]];
    sendHead(response, status, body, [...headers, ...length]).write(part);
    // A reset makes the client drop what it has not read yet.
    await turns(TURNS_FOR_DELIVERY);
  }
  if ("pieces" in body) body.cancel?.();
  // With no error, HTTP/2 would end the stream as if all were well.
  response.destroy("stream" in response ? new Error(faultMessage(fault!)) : undefined);
}
