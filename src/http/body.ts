import type { Readable } from "node:stream";
import { jsonForm } from "../calls/pattern.js";
import type { LoggedMetadata } from "../messages/metadata.js";
import { MAX_DEPTH } from "../messages/read/reading.js";
import { asError } from "../support/call-site.js";
import { nodeZlib } from "../support/node-modules.js";
import { nodeGlobal } from "../support/realm.js";
import { groupByKey, type HttpQuery } from "./logged-request.js";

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
 * Stops at the limit, or at once if the declared length is past it. Returns `undefined` if the caller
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

const DECODERS: Record<string, "unzipSync" | "brotliDecompressSync" | "zstdDecompressSync"> = {
  gzip: "unzipSync",
  "x-gzip": "unzipSync",
  deflate: "unzipSync",
  br: "brotliDecompressSync",
  zstd: "zstdDecompressSync",
};

/** Encodings that belong to a format of their own. Its body stays bytes, as it was sent. */
const KEPT_ENCODINGS = new Set(["identity", "snappy", "aws-chunked"]);

export function decompress(given: Buffer, headers: LoggedMetadata, limit: number): Buffer {
  let bytes = given;
  const encodings = (headers["content-encoding"] ?? "").toLowerCase().match(/[^\s,]+/g) ?? [];
  for (const encoding of bytes.length === 0 ? [] : encodings.toReversed()) {
    if (KEPT_ENCODINGS.has(encoding)) continue;
    // Node 20 has no zstd.
    const decode: unknown =
      Object.hasOwn(DECODERS, encoding) && Reflect.get(nodeZlib(), DECODERS[encoding]!);
    if (typeof decode !== "function")
      throw new RefusedBody(415, `its content-encoding "${encoding}" is unknown`);
    try {
      bytes = decode(bytes, { maxOutputLength: limit });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "ERR_BUFFER_TOO_LARGE") throw tooLarge(limit);
      throw new RefusedBody(400, `its body is not valid ${encoding}`);
    }
  }
  return bytes;
}

function decoderFor(contentType: string): (bytes: Uint8Array) => string {
  const charset = /charset="?([\w-]+)/i.exec(contentType)?.[1] ?? "utf-8";
  try {
    const decoder = new TextDecoder(charset);
    return (bytes) => decoder.decode(bytes);
  } catch {
    throw new RefusedBody(415, `its charset "${charset}" is unknown`);
  }
}

/** `URLSearchParams` would take every escape for UTF-8. */
function parseForm(bytes: Buffer, contentType: string): HttpQuery {
  const decode = decoderFor(contentType);
  const unescaped = (part: string): string =>
    decode(
      Buffer.from(
        part
          .replaceAll("+", " ")
          .replace(/%([\da-f]{2})/gi, (_, hex: string) =>
            String.fromCharCode(Number.parseInt(hex, 16)),
          ),
        "latin1",
      ),
    );
  const pairs = bytes.toString("latin1").split("&").filter(Boolean);
  return groupByKey(
    pairs.map((pair) => {
      const [key, ...value] = pair.split("=");
      return [unescaped(key!), unescaped(value.join("="))];
    }),
  );
}

/** A file of a multipart body. */
export interface UploadedFile {
  name: string;
  type: string;
  bytes: Buffer;
}

async function parseMultipart(bytes: Buffer, contentType: string): Promise<object> {
  let form: FormData;
  try {
    form = await new (nodeGlobal<typeof Response>("Response"))(bytes, {
      headers: { "content-type": contentType },
    }).formData();
  } catch {
    throw new RefusedBody(400, "its body is not valid multipart/form-data");
  }
  const pairs: [string, string | UploadedFile][] = [];
  for (const [key, part] of form) {
    const value =
      typeof part === "string"
        ? part
        : { name: part.name, type: part.type, bytes: Buffer.from(await part.arrayBuffer()) };
    pairs.push([key, value]);
  }
  return groupByKey(pairs);
}

/** Returns `value` if it is within the limit of depth. */
export function checkNesting<T>(value: T): T {
  try {
    jsonForm(value);
    return value;
  } catch {
    throw new RefusedBody(
      413,
      `its JSON is nested more than ${MAX_DEPTH} levels deep, which is the limit`,
    );
  }
}

/** Only a multipart body returns a promise. */
export function parseBody(bytes: Buffer, headers: LoggedMetadata): unknown {
  const contentType = headers["content-type"] ?? "";
  const type = contentType.split(";", 1)[0]!.trim().toLowerCase();
  if (bytes.length === 0) return undefined;
  if (type === "application/x-www-form-urlencoded") return parseForm(bytes, contentType);
  if (type === "multipart/form-data") return parseMultipart(bytes, contentType);
  if (!/[/+]json$|\/x-amz-json-[\d.]+$/.test(type))
    return /^text\/|[/+]xml$/.test(type) ? decoderFor(contentType)(bytes) : bytes;
  const text = decoderFor(contentType)(bytes);
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch (error) {
    throw new RefusedBody(400, `its body is not valid JSON (${asError(error).message})`);
  }
  return checkNesting(json);
}
