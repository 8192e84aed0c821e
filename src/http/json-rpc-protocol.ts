/** JSON-RPC 2.0's envelopes. */
import { isRecord } from "../support/options.js";

/** The id of a JSON-RPC request. */
export type JsonRpcId = string | number | null;

/** The error object of a JSON-RPC response. */
export interface JsonRpcError {
  /** The error's code, such as -32602 for invalid parameters. */
  code: number;
  /** A short description. */
  message: string;
  /** Further details, if there are any. */
  data?: unknown;
}

export const PARSE_ERROR: JsonRpcError = { code: -32700, message: "Parse error" };
export const INVALID_REQUEST: JsonRpcError = { code: -32600, message: "Invalid Request" };
export const METHOD_NOT_FOUND: JsonRpcError = { code: -32601, message: "Method not found" };
export const INTERNAL_ERROR: JsonRpcError = { code: -32603, message: "Internal error" };

export interface JsonRpcRequest {
  method: string;
  params: unknown;
  /** Unset for a notification. */
  id: JsonRpcId | undefined;
}

export interface Envelope {
  /** Unset if the value is no valid request. */
  request: JsonRpcRequest | undefined;
  /** The id as it was written, since `JSON.parse` rounds a large number. */
  idText: string;
}

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[[\]{}:,]|[^\s"[\]{}:,]+/g;

/** The text of each request's `id`, by its place in the batch. */
function idTexts(json: string, isBatch: boolean): string[] {
  const texts: string[] = [];
  const level = isBatch ? 2 : 1;
  let [depth, index, beforeLast, last] = [0, 0, "", ""];
  for (const [token] of json.matchAll(TOKEN)) {
    if (depth === level && last === ":" && beforeLast === '"id"') texts[index] = token;
    if (token === "{" || token === "[") depth++;
    else if (token === "}" || token === "]") depth--;
    else if (token === "," && isBatch && depth === 1) index++;
    [beforeLast, last] = [last, token];
  }
  return texts;
}

const isId = (id: unknown): id is JsonRpcId =>
  id === null || typeof id === "string" || typeof id === "number";

/** Throws if `json` is not JSON. */
export function parseEnvelopes(json: string): { envelopes: Envelope[]; isBatch: boolean } {
  const parsed: unknown = JSON.parse(json);
  // An empty array is one invalid request, not a batch.
  const isBatch = Array.isArray(parsed) && parsed.length > 0;
  let texts: string[] | undefined;
  const envelopes = (isBatch ? (parsed as unknown[]) : [parsed]).map((value, index): Envelope => {
    const { jsonrpc, method, params, id } = isRecord(value)
      ? value
      : ({} as Record<string, unknown>);
    const paramsFit = params === undefined || (typeof params === "object" && params !== null);
    const valid =
      jsonrpc === "2.0" &&
      typeof method === "string" &&
      paramsFit &&
      (id === undefined || isId(id));
    const written =
      typeof id === "number" && !Number.isSafeInteger(id)
        ? (texts ??= idTexts(json, isBatch))[index]
        : undefined;
    return {
      request: valid ? { method, params, id } : undefined,
      idText: written ?? JSON.stringify(isId(id) ? id : null),
    };
  });
  return { envelopes, isBatch };
}

export function formatResponse(idText: string, member: "result" | "error", json: string): string {
  return `{"jsonrpc":"2.0","${member}":${json},"id":${idText}}`;
}
