import { CallLog } from "../calls/call-log.js";
import { Handling } from "../lifecycle/failed-expects.js";
import { Scope } from "../lifecycle/scope.js";
import { currentFile } from "../lifecycle/test-run.js";
import type { NodeRequest, NodeResponse } from "../network/http-server.js";
import { lazy } from "../support/lazy-require.js";
import type { AnyFunction } from "../support/patch.js";
import { isThenable } from "../support/thenable.js";
import { decompress, parseBody } from "./body.js";
import { type HttpCall, HttpRecord } from "./logged-request.js";

/** Copies the body as it arrives, without reading it: that is the listener's to do. */
function tapBody(
  request: NodeRequest,
  limit: number,
  done: (bytes: Buffer | undefined) => void,
): void {
  const chunks: Buffer[] = [];
  let size = 0;
  const push = request.push as AnyFunction;
  request.push = (chunk: Buffer | null, ...rest: unknown[]) => {
    if (chunk === null) done(size > limit ? undefined : Buffer.concat(chunks));
    else if ((size += chunk.length) <= limit) chunks.push(Buffer.from(chunk));
    return push.call(request, chunk, ...rest);
  };
}

/** Logs a request that the user's own listener answers. That listener must run in the `handling`. */
export function watchExchange(
  scope: Scope,
  log: CallLog<HttpCall>,
  maxBodyBytes: number,
  request: NodeRequest,
  response: NodeResponse,
): { record: HttpRecord; handling: Handling } {
  const record = new HttpRecord(request);
  const { entry } = record;
  // A call counts once its body has come, so that whoever sees the call sees that too.
  log.arriving.add(record);
  const isKept = lazy(() => log.enter(record));
  const { headers } = entry;
  const hasBody =
    "stream" in request
      ? !request.stream.endAfterHeaders
      : Number(headers["content-length"]) > 0 || headers.has("transfer-encoding");
  if (!hasBody) isKept();
  const keep = (body: unknown, size: number): void => {
    entry.bodyDropped = !isKept() || !log.reserve(size);
    if (!entry.bodyDropped) entry.body = body;
  };
  tapBody(request, maxBodyBytes, (bytes) => {
    if (!bytes || bytes.length === 0) {
      entry.bodyDropped = !bytes;
      isKept();
      return;
    }
    // Whether a malformed body is an error is the listener's to say.
    const keepBytes = (): void => keep(bytes, bytes.length);
    try {
      const body = parseBody(decompress(bytes, headers, maxBodyBytes), headers);
      if (isThenable(body)) body.then((form) => keep(form, bytes.length), keepBytes);
      else keep(body, bytes.length);
    } catch {
      keepBytes();
    }
  });
  const finish = (status: number | undefined): void => {
    isKept();
    record.end(status);
  };
  const end = response.end as AnyFunction;
  response.end = (...args: unknown[]) => {
    finish(response.statusCode);
    return end.apply(response, args);
  };
  response.once("close", () => finish(response.headersSent ? response.statusCode : undefined));

  const handling = new Handling(scope, () => `the listener for ${record.name}`, !currentFile());
  handling.follow(request);
  return { record, handling };
}
