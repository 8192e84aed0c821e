/** Sends the page's `fetch` to the servers in the page, by their addresses. Other requests are not touched. */
import { noteStarted } from "../../lifecycle/started-calls.js";
import { addressOfUrl } from "../../network/address.js";
import { kitError } from "../../support/errors.js";
import { toAsyncIterable } from "../../support/iterables.js";
import { patch, sharedRefCounted } from "../../support/patch.js";
import { sharedState } from "../../support/shared-state.js";
import type { PageServer } from "./page-server.js";

declare const document: { baseURI: string };
declare const location: { href: string };

type FetchInput = string | URL | Request;

const servers = sharedState("page-servers", () => new Map<string, PageServer>());

function looksLikeRpc(url: URL, input: FetchInput, init: RequestInit | undefined): boolean {
  const headers = new Headers(init?.headers ?? (input instanceof Request ? input.headers : {}));
  return (
    /^application\/(?:grpc|connect\+|proto$)/i.test(headers.get("content-type") ?? "") ||
    headers.has("connect-protocol-version") ||
    url.searchParams.get("connect") === "v1"
  );
}

function serverFor(input: FetchInput, init: RequestInit | undefined): PageServer | undefined {
  const target = input instanceof Request ? input.url : String(input);
  if (!URL.canParse(target, document.baseURI)) return undefined;
  const url = new URL(target, document.baseURI);
  const server = /^https?:$/.test(url.protocol) ? servers.get(addressOfUrl(url)) : undefined;
  if (!server || addressOfUrl(url) !== addressOfUrl(new URL(location.href))) return server;
  // The page's own origin also serves its files.
  return server.methodAt(url.pathname) || looksLikeRpc(url, input, init) ? server : undefined;
}

/** A browser sends a request's body whole. */
async function bodyOf(server: PageServer, request: Request): Promise<Uint8Array> {
  server.expected++;
  try {
    return new Uint8Array(await request.arrayBuffer());
  } finally {
    server.expected--;
  }
}

async function fetchFrom(
  server: PageServer,
  input: FetchInput,
  init: RequestInit | undefined,
): Promise<Response> {
  const request = new Request(input, init);
  const { method, url, signal } = request;
  const forget = noteStarted(server.log.serverKey, server.methodAt(new URL(url).pathname) ?? "");
  try {
    const body = await bodyOf(server, request);
    const header = new Headers(request.headers);
    if (method === "POST") header.set("content-length", String(body.length));
    const answer = await server.send({
      httpVersion: "1.1",
      method,
      url,
      header,
      body: toAsyncIterable([body]),
      signal,
      connectionError: () => new TypeError("Failed to fetch"),
    });
    const response = new Response(answer.body, { status: answer.status, headers: answer.header });
    // A request's signal stops following the caller's once the request is garbage collected.
    return Object.defineProperties(response, {
      url: { value: url },
      [Symbol("request")]: { value: request },
    });
  } finally {
    forget();
  }
}

const interceptFetch = sharedRefCounted("page-fetch", () =>
  patch(globalThis, "fetch", (original) => (input: FetchInput, init?: RequestInit) => {
    const server = serverFor(input, init);
    return server ? fetchFrom(server, input, init) : original(input, init);
  }),
);

/** Returns a function that frees the address again. */
export function answerFetchesTo(address: string, server: PageServer): () => void {
  if (servers.has(address))
    throw Object.assign(kitError(`listen EADDRINUSE: address already in use ${address}`), {
      code: "EADDRINUSE",
    });
  servers.set(address, server);
  const release = interceptFetch();
  return () => {
    servers.delete(address);
    release();
  };
}
