import { noteStarted, serverKeyOf } from "../lifecycle/started-calls.js";
import { addressOfUrl } from "../network/address.js";
import { patch, sharedRefCounted } from "../support/patch.js";

/** Returns `undefined` for what `fetch` itself will refuse. */
function noteFetch(
  input: unknown,
  init: { method?: string } | undefined,
): (() => void) | undefined {
  const request = input as { url?: string; method?: string } | undefined;
  const target = String(request?.url ?? input);
  if (!URL.canParse(target)) return undefined;
  const url = new URL(target);
  const method = String(init?.method ?? request?.method ?? "GET").toUpperCase();
  return noteStarted(serverKeyOf(addressOfUrl(url)), `${method} ${url.pathname}`);
}

/** Notes each `fetch` as started until it arrives. Nothing else shows that at once. */
export const watchFetch: () => () => void = sharedRefCounted("fetch-watch", () => {
  // A mock of the user's must keep its own methods, and makes no call.
  if (typeof globalThis.fetch !== "function" || "mock" in globalThis.fetch) return () => {};
  return patch(globalThis, "fetch", (original) => (input, ...rest) => {
    const forget = noteFetch(input, rest[0]);
    const response = original(input, ...rest);
    return forget ? Promise.resolve(response).finally(forget) : response;
  });
});
