import { createHash } from "node:crypto";
import type { IncomingMessage, RequestOptions } from "node:http";
import { kitError } from "../../support/errors.js";
import { lazyRequire } from "../../support/lazy-require.js";
import { nodeHttp, nodeHttps } from "../../support/node-modules.js";
import { clearTimeout, setTimeout } from "../../support/real-clock.js";

/** The most that is downloaded, and the most that is unpacked. */
export const MAX_BYTES = 512 * 1024 * 1024;
const MAX_SILENCE_MS = 30_000;

const MAX_REDIRECTS = 10;

const proxies = lazyRequire<typeof import("proxy-from-env")>("proxy-from-env");
const tunnels = lazyRequire<typeof import("https-proxy-agent")>("https-proxy-agent");

/** Not `fetch`, which knows nothing of `HTTPS_PROXY`, `HTTP_PROXY` and `NO_PROXY`. */
function get(url: URL, signal: AbortSignal): Promise<IncomingMessage> {
  const proxy = proxies().getProxyForUrl(url.href);
  const isSecure = url.protocol === "https:";
  let target = url;
  let options: RequestOptions = { signal, agent: false, headers: { "user-agent": "grpc-testkit" } };
  if (proxy && isSecure) {
    // A proxy that is given with no scheme speaks plain HTTP, though the library says otherwise.
    const hasScheme = Object.values(process.env).includes(proxy);
    options.agent = new (tunnels().HttpsProxyAgent)(
      hasScheme ? proxy : proxy.replace(/^https:/, "http:"),
      { signal },
    );
  } else if (proxy) {
    target = new URL(proxy);
    const login =
      target.username &&
      Buffer.from(decodeURIComponent(`${target.username}:${target.password}`)).toString("base64");
    const headers = {
      ...options.headers,
      host: url.host,
      ...(login && { "proxy-authorization": `Basic ${login}` }),
    };
    options = { ...options, path: url.href, headers, auth: null };
  }
  return new Promise((resolve, reject) => {
    (target.protocol === "https:" ? nodeHttps() : nodeHttp())
      .get(target, options, resolve)
      .on("error", reject);
  });
}

async function getFollowing(url: string, signal: AbortSignal): Promise<IncomingMessage> {
  let at = new URL(url);
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const response = await get(at, signal);
    const { statusCode = 0, headers } = response;
    if (statusCode >= 200 && statusCode < 300) return response;
    response.destroy();
    if (statusCode >= 400 || !headers.location) throw kitError(`HTTP ${statusCode}`);
    at = new URL(headers.location, at);
  }
  throw kitError(`it redirects more than ${MAX_REDIRECTS} times`);
}

export async function download(url: string): Promise<Buffer> {
  const controller = new AbortController();
  const timer = setTimeout(
    () => controller.abort(kitError(`nothing came for ${MAX_SILENCE_MS / 1000} s`)),
    MAX_SILENCE_MS,
  );
  const tooLarge = kitError(`it is larger than ${MAX_BYTES / 2 ** 20} MiB`);
  try {
    const response = await getFollowing(url, controller.signal);
    if (Number(response.headers["content-length"]) > MAX_BYTES) throw tooLarge;
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of response as AsyncIterable<Buffer>) {
      if ((size += chunk.length) > MAX_BYTES) throw tooLarge;
      chunks.push(chunk);
      timer.refresh();
    }
    return Buffer.concat(chunks);
  } catch (error) {
    const { message } = (controller.signal.reason ?? error) as Error;
    throw kitError(`${url}: ${message || (error as NodeJS.ErrnoException).code}`, {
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
      ([, name]) =>
        name?.replace(/^\.\//, "") === file || (name === undefined && rows.length === 1),
    )?.[0];
    if (!wanted) throw kitError(`${sha256} has no checksum for ${file}`);
  }
  const got = createHash("sha256").update(bytes).digest("hex");
  if (got !== wanted.toLowerCase())
    throw kitError(`${url} fails its checksum: expected sha256 ${wanted}, but got ${got}`);
}
