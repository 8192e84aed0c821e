/** What a stub may answer with, and how it goes out. */
import { once } from "node:events";
import type { ServerResponse } from "node:http";
import { isAsymmetric, isPlain } from "../messages/values.js";
import type { NodeResponse } from "../network/http-server.js";
import { kitTypeError } from "../support/errors.js";
import { toAsyncIterable, isAsyncIterable } from "../support/iterables.js";
import { badArgument } from "../support/options.js";
import { periodicYield } from "../support/real-clock.js";
import { nodeGlobal, tagOf } from "../support/realm.js";
import { groupByKey } from "./logged-request.js";

export interface EncodedBody {
  type?: string;
  bytes: Uint8Array;
}

/** A body that goes out piece by piece. */
export interface StreamedBody {
  type?: string;
  pieces: AsyncIterable<unknown>;
  /** A `Response` has its own. */
  status?: number;
  headers?: [string, string][];
  /** Ends the source, also while it waits. */
  cancel?(): void;
}

export const isResponse = (value: unknown): value is Response =>
  tagOf(value) === "Response" ||
  (typeof (value as Response | undefined)?.arrayBuffer === "function" &&
    "bodyUsed" in (value as object) &&
    "status" in (value as object));

/** As `JSON.stringify`, but it throws for a `Map`, a `Set` or a stream, which that would silently turn into `{}`. */
export function toJsonText(value: unknown): string {
  const text = JSON.stringify(value, (key, item: unknown) => {
    const wouldLoseData =
      typeof item === "object" &&
      item !== null &&
      !Array.isArray(item) &&
      !isPlain(item) &&
      Object.keys(item).length === 0;
    if (wouldLoseData || isAsymmetric(item))
      throw kitTypeError(
        `A ${wouldLoseData ? tagOf(item) : "matcher"}${key ? `, at "${key}",` : ""} cannot be sent as JSON. Use a plain object, an array or a primitive.`,
      );
    return item;
  }) as string | undefined;
  if (text === undefined) throw kitTypeError(`A ${typeof value} cannot be sent as JSON.`);
  return text;
}

function bytesIn(value: unknown): Buffer | undefined {
  if (ArrayBuffer.isView(value))
    return Buffer.from(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
  return tagOf(value) === "ArrayBuffer"
    ? Buffer.from(new Uint8Array(value as ArrayBuffer))
    : undefined;
}

export function encodeBody(body: unknown): EncodedBody {
  if (body === undefined) return { bytes: new Uint8Array() };
  const bytes = bytesIn(body);
  if (bytes) return { type: "application/octet-stream", bytes };
  if (typeof body === "string")
    return { type: "text/plain; charset=utf-8", bytes: Buffer.from(body) };
  if (tagOf(body) === "URLSearchParams")
    return { type: "application/x-www-form-urlencoded", bytes: Buffer.from(String(body)) };
  return { type: "application/json", bytes: Buffer.from(toJsonText(body)) };
}

function webStream(stream: ReadableStream | null): Pick<StreamedBody, "pieces" | "cancel"> {
  if (!stream) return { pieces: toAsyncIterable([]) };
  const reader = stream.getReader();
  return {
    pieces: {
      [Symbol.asyncIterator]: () => ({
        next: () => reader.read() as Promise<IteratorResult<unknown>>,
      }),
    },
    cancel: () => void reader.cancel().catch(() => {}),
  };
}

/** Whether `streamOf` takes this body. */
export const isStreamed = (body: unknown): boolean =>
  isResponse(body) || ["Blob", "File", "FormData"].includes(tagOf(body)) || isAsyncIterable(body);

/** Whether reading this body uses it up. */
export const isSingleUse = (body: unknown): boolean =>
  isAsyncIterable(body) && ["next", "getReader", "pipe"].some((name) => name in body);

export function streamOf(body: any): StreamedBody {
  if (isResponse(body)) {
    // Its length may be that of a compressed form, which `fetch` has undone.
    const undone =
      body.url !== "" && body.headers.has("content-encoding")
        ? /^content-(?:length|encoding)$/
        : undefined;
    const headers = [...body.headers].filter(
      ([name]) => name !== "transfer-encoding" && name !== "connection" && !undone?.test(name),
    );
    return { ...webStream(body.body), status: body.status, headers };
  }
  if (tagOf(body) === "FormData") {
    const encoded = new (nodeGlobal<typeof Response>("Response"))(body);
    return { ...webStream(encoded.body), type: encoded.headers.get("content-type")! };
  }
  if (!isAsyncIterable(body))
    return { ...webStream(body.stream()), type: body.type || "application/octet-stream" };
  const source: any = body;
  const common = { type: "application/octet-stream" };
  if (typeof source.getReader === "function") return { ...common, ...webStream(source) };
  return { ...common, pieces: body, cancel: () => source.destroy?.() };
}

function setHead(
  response: NodeResponse,
  status: number,
  type: string | undefined,
  headers: [string, string][],
): void {
  response.statusCode = status;
  if (type) response.setHeader("content-type", type);
  const pairs = headers.map(([name, value]) => [name.toLowerCase(), value] as const);
  for (const [name, value] of Object.entries(groupByKey(pairs))) response.setHeader(name, value);
}

export function send(
  response: NodeResponse,
  status: number,
  body: EncodedBody,
  headers: [string, string][] = [],
): void {
  setHead(response, status, body.type, headers);
  // Node leaves the length out where it sends no body.
  const hasLength = status !== 204 && status !== 304 && !response.hasHeader("transfer-encoding");
  if (response.req.method === "HEAD" && hasLength && !response.hasHeader("content-length"))
    response.setHeader("content-length", body.bytes.length);
  response.end(body.bytes);
}

/** Sets the head for a body that the caller then writes piece by piece. */
export function sendHead(
  response: NodeResponse,
  status: number,
  body: EncodedBody | StreamedBody,
  headers: [string, string][],
): ServerResponse {
  const bodyHeaders = ("headers" in body && body.headers) || [];
  const own = bodyHeaders.filter(([name]) => !headers.some(([other]) => other === name));
  setHead(response, status, body.type, [...own, ...headers]);
  return response as unknown as ServerResponse;
}

/** Rejects if the source does, or yields a piece that is neither text nor bytes. */
export async function sendStream(
  response: NodeResponse,
  status: number,
  body: StreamedBody,
  headers: [string, string][],
  callerSignal: AbortSignal,
): Promise<void> {
  const out = sendHead(response, status, body, headers);
  if (response.req.method === "HEAD" || callerSignal.aborted) {
    body.cancel?.();
    out.end();
    return;
  }
  // Server-sent events: the client must get the headers before the first event.
  out.flushHeaders();
  callerSignal.addEventListener("abort", () => body.cancel?.());
  const yieldNowAndThen = periodicYield();
  try {
    for await (const piece of body.pieces) {
      if (callerSignal.aborted) return;
      const bytes = typeof piece === "string" ? piece : bytesIn(piece);
      if (bytes === undefined)
        throw badArgument("Each piece of a streamed body", "a string or bytes", piece);
      if (out.write(bytes)) await yieldNowAndThen();
      else await once(out, "drain", { signal: callerSignal });
    }
    out.end();
  } catch (error) {
    if (!callerSignal.aborted) throw error;
  }
}
