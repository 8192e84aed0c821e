import type { Readable } from "node:stream";
import type { LoggedMetadata } from "../messages/metadata.js";
import { isBytes } from "../messages/values.js";
import { asError } from "../support/call-site.js";
import { lazyRequire } from "../support/lazy-require.js";
import { parseQuery } from "./logged-request.js";

const zlib = lazyRequire<typeof import("node:zlib")>("node:zlib");

export const DEFAULT_MAX_BODY_BYTES = 16 * 1024 * 1024;

/** A request that is answered with `status` before any stub sees it. */
export class RefusedBody extends Error {
  constructor(
    readonly status: 400 | 413 | 415,
    message: string,
  ) {
    super(message);
  }
}

const tooLarge = (limit: number): RefusedBody =>
  new RefusedBody(413, `its body is larger than maxBodyBytes (${limit})`);

/**
 * Stops at the limit, or at once if the declared length is past it. Gives `undefined` if the caller
 * left.
 */
export function readBody(
  request: Readable,
  headers: LoggedMetadata,
  limit: number,
): Promise<Buffer | undefined> {
  return new Promise((resolve, reject) => {
    if (Number(headers["content-length"]) > limit) return reject(tooLarge(limit));
    const chunks: Buffer[] = [];
    let size = 0;
    request.on("data", (chunk: Buffer) => {
      size += chunk.length;
      if (size > limit) reject(tooLarge(limit));
      else chunks.push(chunk);
    });
    request.once("end", () => resolve(Buffer.concat(chunks)));
    request.once("close", () => resolve(undefined));
  });
}

export function decompress(bytes: Buffer, headers: LoggedMetadata, limit: number): Buffer {
  const encoding = headers["content-encoding"]?.toLowerCase();
  if (!encoding || !["gzip", "deflate", "br"].includes(encoding) || bytes.length === 0)
    return bytes;
  try {
    return zlib()[encoding === "br" ? "brotliDecompressSync" : "unzipSync"](bytes, {
      maxOutputLength: limit,
    });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ERR_BUFFER_TOO_LARGE") throw tooLarge(limit);
    throw new RefusedBody(400, `its body is not valid ${encoding}`);
  }
}

function decodeText(bytes: Buffer, contentType: string): string {
  const charset = /charset="?([\w-]+)/.exec(contentType)?.[1] ?? "utf-8";
  try {
    return new TextDecoder(charset).decode(bytes);
  } catch {
    throw new RefusedBody(415, `its charset "${charset}" is unknown`);
  }
}

export function parseBody(bytes: Buffer, headers: LoggedMetadata): unknown {
  const type = headers["content-type"]?.toLowerCase() ?? "";
  if (bytes.length === 0) return undefined;
  if (type.startsWith("application/x-www-form-urlencoded"))
    return parseQuery(decodeText(bytes, type));
  if (!/^[^;]*[/+]json\s*(?:;|$)/.test(type))
    return /^text\/|[/+]xml\b/.test(type) ? decodeText(bytes, type) : bytes;
  const text = decodeText(bytes, type);
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new RefusedBody(400, `its body is not valid JSON (${asError(error).message})`);
  }
}

export interface EncodedBody {
  type?: string;
  bytes: Uint8Array;
}

export function toJsonText(value: unknown): string {
  const text = JSON.stringify(value) as string | undefined;
  if (text === undefined) throw new TypeError(`A ${typeof value} cannot be sent as JSON.`);
  return text;
}

export function encodeBody(body: unknown): EncodedBody {
  if (body === undefined) return { bytes: new Uint8Array() };
  if (isBytes(body)) return { type: "application/octet-stream", bytes: Buffer.from(body) };
  if (typeof body === "string")
    return { type: "text/plain; charset=utf-8", bytes: Buffer.from(body) };
  if (body instanceof URLSearchParams)
    return { type: "application/x-www-form-urlencoded", bytes: Buffer.from(String(body)) };
  return { type: "application/json", bytes: Buffer.from(toJsonText(body)) };
}
