import http from "node:http";
import { text } from "node:stream/consumers";
import { kitError } from "../support/errors.js";
import { nodeHttps } from "../support/node-modules.js";

export interface TextRequest {
  method?: string;
  headers?: Record<string, string>;
  body?: string | Uint8Array;
  signal?: AbortSignal;
}

/**
 * One request on a connection of its own; any status but 2xx is an error. Not `fetch`, which keeps
 * connections open, and which tests replace with mocks.
 */
export async function fetchText(
  url: string,
  { body, ...options }: TextRequest = {},
): Promise<string> {
  const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
    (url.startsWith("https:") ? nodeHttps() : http)
      .request(url, { ...options, agent: false }, resolve)
      .on("error", reject)
      .end(body);
  });
  const answer = await text(response);
  if (response.statusCode! >= 200 && response.statusCode! < 300) return answer;
  throw kitError(`HTTP ${response.statusCode} ${answer.trim().slice(0, 1000)}`.trim());
}
