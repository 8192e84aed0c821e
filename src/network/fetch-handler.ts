/** Runs a handler from `Request` to `Response` on Node's own request and response. */
import { once } from "node:events";
import { badArgument } from "../support/options.js";
import { periodicYield } from "../support/real-clock.js";
import { nodeGlobal } from "../support/realm.js";
import type { NodeRequest, NodeResponse } from "./http-server.js";

/** The headers of one HTTP/1.1 connection. HTTP/2 forbids them. */
const HOP_BY_HOP = /^(?:connection|keep-alive|transfer-encoding|upgrade)$/;

/** A body that is read only when the handler asks for it. */
function bodyOf(request: NodeRequest): ReadableStream {
  const pieces = request.iterator({ destroyOnReturn: false });
  const pull = async (controller: ReadableStreamDefaultController): Promise<void> => {
    const { done, value } = await pieces.next();
    if (done) controller.close();
    else controller.enqueue(new Uint8Array(value));
  };
  return new (nodeGlobal<typeof ReadableStream>("ReadableStream"))({ pull }, { highWaterMark: 0 });
}

function toWebRequest(request: NodeRequest, signal: AbortSignal): Request {
  const { method, rawHeaders, socket } = request;
  const host = request.headers[":authority"] ?? request.headers.host ?? "localhost";
  const headers = rawHeaders.flatMap((name, index): [string, string][] =>
    index % 2 === 0 && !name.startsWith(":") ? [[name, rawHeaders[index + 1]!]] : [],
  );
  const hasBody = method !== "GET" && method !== "HEAD";
  const url = `${"encrypted" in socket ? "https" : "http"}://${host}${request.url}`;
  const init = {
    method,
    headers,
    signal,
    body: hasBody ? bodyOf(request) : undefined,
    duplex: "half" as const,
  };
  return new (nodeGlobal<typeof Request>("Request"))(url, init);
}

async function send(answer: Response, response: NodeResponse, signal: AbortSignal): Promise<void> {
  for (const [name, value] of answer.headers)
    if (!HOP_BY_HOP.test(name))
      response.setHeader(name, name === "set-cookie" ? answer.headers.getSetCookie() : value);
  const out = response as import("node:http").ServerResponse;
  out.writeHead(answer.status);
  const reader = answer.body?.getReader();
  const cancel = (): void => void reader?.cancel(signal.reason).catch(() => {});
  if (signal.aborted) return cancel();
  signal.addEventListener("abort", cancel);
  // HTTP/2 has sent the headers already.
  if (reader && !("stream" in response)) out.flushHeaders();
  const yieldNowAndThen = periodicYield();
  for (let step = await reader?.read(); step && !step.done; step = await reader!.read())
    await (out.write(step.value) ? yieldNowAndThen() : once(out, "drain", { signal }));
  out.end();
}

/** Rejects with what the handler or its body threw, unless the caller has left by then. */
export async function answerWithFetch(
  handler: (request: Request) => unknown,
  request: NodeRequest,
  response: NodeResponse,
): Promise<void> {
  const controller = new (nodeGlobal<typeof AbortController>("AbortController"))();
  response.once("close", () => response.writableEnded || controller.abort());
  try {
    const answer = (await handler(toWebRequest(request, controller.signal))) as Response;
    if (typeof answer?.status !== "number" || !answer.headers)
      throw badArgument("The result of the fetch handler", "a Response", answer);
    await send(answer, response, controller.signal);
  } catch (error) {
    if (!controller.signal.aborted) throw error;
  }
}
