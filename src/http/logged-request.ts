import type { CallRecord, CallSummary } from "../calls/call-log.js";
import { parseTraceparent, type Trace } from "../calls/trace.js";
import { observing } from "../lifecycle/observer.js";
import { Stopwatch } from "../lifecycle/test-time.js";
import { type LoggedMetadata, loggedMetadata } from "../messages/metadata.js";
import { isSecretField, MASK } from "../messages/secrets/names.js";
import type { NodeRequest } from "../network/http-server.js";

/** A URL's query parameters. A repeated key has an array. */
export type HttpQuery = Readonly<Record<string, string | string[]>>;

/** One HTTP request, as its server saw it. */
export interface HttpCall {
  /** The HTTP method, such as `GET`. */
  method: string;
  /** The URL's path, without the query. */
  path: string;
  /** The query parameters. A repeated key has an array. */
  query: HttpQuery;
  /** The `:name` parts of the stub that answered. */
  params: Readonly<Record<string, string>>;
  /** The request's headers. */
  headers: LoggedMetadata;
  /** By its content type: JSON, a form or multipart as an object, text, or bytes. Unset if empty or dropped. */
  body: any;
  /** True if the body was past the log's limit. */
  bodyDropped: boolean;
  /** The response's status code. Unset until the response is sent. */
  status: number | undefined;
  /** What the handler threw. */
  error: unknown;
  /** How long the call took. Unset while it is open. */
  durationMs: number | undefined;
  /** From the `traceparent` header. */
  trace: Trace | undefined;
}

/** A repeated key gives an array. */
export function groupByKey<T>(pairs: Iterable<readonly [string, T]>): Record<string, T | T[]> {
  const values = new Map<string, T[]>();
  for (const [key, value] of pairs) {
    if (!values.get(key)?.push(value)) values.set(key, [value]);
  }
  return Object.fromEntries(
    [...values].map(([key, all]) => [key, all.length === 1 ? all[0]! : all]),
  );
}

export function splitTarget(target: string): { path: string; query: HttpQuery } {
  const mark = target.indexOf("?");
  return mark < 0
    ? { path: target, query: {} }
    : {
        path: target.slice(0, mark),
        query: groupByKey(new URLSearchParams(target.slice(mark + 1))),
      };
}

export class HttpRecord implements CallRecord<HttpCall> {
  readonly watch: Stopwatch = new Stopwatch();
  readonly entry: HttpCall;
  readonly name: string;
  /** What a stub answered, for the transcript. */
  response: unknown;

  constructor(request: NodeRequest) {
    const headers = loggedMetadata(request.headers);
    this.entry = {
      method: request.method!,
      ...splitTarget(request.url!),
      params: {},
      headers,
      body: undefined,
      bodyDropped: false,
      status: undefined,
      error: undefined,
      durationMs: undefined,
      trace: parseTraceparent(headers.traceparent),
    };
    this.name = `${this.entry.method} ${this.entry.path}`;
  }

  get isWhole(): boolean {
    return !this.entry.bodyDropped;
  }

  get title(): string {
    const pairs = Object.entries(this.entry.query).map(
      ([key, value]) => `${key}=${key === "key" || isSecretField(key) ? MASK : String(value)}`,
    );
    return (pairs.length > 0 ? `${this.name}?${pairs.join("&")}` : this.name).slice(0, 300);
  }

  end(status: number | undefined): void {
    this.entry.status ??= status;
    this.entry.durationMs ??= this.watch.elapsedMs;
    observing.observer?.onEnd(this);
  }

  summary(): CallSummary {
    const { headers, body, status, durationMs, error } = this.entry;
    const outcome = durationMs === undefined ? undefined : String(status ?? "no response");
    return {
      title: this.title,
      metadata: headers,
      ...singleExchange(body, this.response),
      outcome,
      durationMs,
      error,
    };
  }
}

/** The message fields of a summary, for a call with at most one message each way. */
export function singleExchange(
  request: unknown,
  response: unknown,
): Pick<CallSummary, "requests" | "responses" | "requestCount" | "responseCount"> {
  const requests = request === undefined ? [] : [request];
  const responses = response === undefined ? [] : [response];
  return { requests, responses, requestCount: requests.length, responseCount: responses.length };
}
