import { createHash } from "node:crypto";
import { clearTimeout, setTimeout } from "../../support/real-clock.js";

/** The most that is downloaded, and the most that is unpacked. */
export const MOST_BYTES = 512 * 1024 * 1024;
const LONGEST_SILENCE_MS = 30_000;

export async function download(url: string): Promise<Buffer> {
  const controller = new AbortController();
  const timer = setTimeout(
    () => controller.abort(new Error(`nothing came for ${LONGEST_SILENCE_MS / 1000} s`)),
    LONGEST_SILENCE_MS,
  );
  const tooLarge = new Error(`it is larger than ${MOST_BYTES / 2 ** 20} MiB`);
  try {
    const response = await fetch(url, { signal: controller.signal });
    if (!response.ok) throw new Error(`HTTP ${response.status}`);
    if (Number(response.headers.get("content-length")) > MOST_BYTES) throw tooLarge;
    const chunks: Uint8Array[] = [];
    let size = 0;
    for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
      if ((size += chunk.length) > MOST_BYTES) throw tooLarge;
      chunks.push(chunk);
      timer.refresh();
    }
    return Buffer.concat(chunks);
  } catch (error) {
    const { message, cause } = error as Error;
    throw new Error(`${url}: ${(cause as Error | undefined)?.message || message}`, {
      cause: error,
    });
  } finally {
    clearTimeout(timer);
    controller.abort();
  }
}

export const isDigest = (text: string): boolean => /^[\da-f]{64}$/i.test(text);

/** `sha256` is the digest, or the URL of a list of them as `sha256sum` writes. */
export async function verify(bytes: Buffer, url: string, sha256: string): Promise<void> {
  let wanted: string | undefined = sha256;
  if (!isDigest(sha256)) {
    const file = decodeURIComponent(new URL(url).pathname.split("/").at(-1)!);
    const rows = new TextDecoder()
      .decode(await download(sha256))
      .trim()
      .split("\n")
      .map((line) => line.trim().split(/\s+\*?/));
    wanted = rows.find(
      ([, name]) => name === file || (name === undefined && rows.length === 1),
    )?.[0];
    if (!wanted) throw new Error(`${sha256} has no checksum for ${file}`);
  }
  const got = createHash("sha256").update(bytes).digest("hex");
  if (got !== wanted.toLowerCase())
    throw new Error(`${url} fails its checksum: expected sha256 ${wanted}, but got ${got}`);
}
