import { CallLog } from "../calls/call-log.js";
import { HandlerRun } from "../lifecycle/failed-expects.js";
import { Scope } from "../lifecycle/scope.js";
import { currentFile } from "../lifecycle/test-run.js";
import { tapResponse } from "../network/exchange-tap.js";
import type { NodeRequest, NodeResponse } from "../network/http-server.js";
import { lazy } from "../support/lazy-require.js";
import { isThenable } from "../support/thenable.js";
import { decompress, parseBody } from "./body.js";
import { type HttpCall, HttpRecord } from "./logged-request.js";

/** Logs a request that the user's own listener answers. That listener must run in the `handlerRun`. */
export function watchExchange(
  scope: Scope,
  log: CallLog<HttpCall>,
  maxBodyBytes: number,
  request: NodeRequest,
  response: NodeResponse,
): { record: HttpRecord; handlerRun: HandlerRun } {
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
  const logBody = (bytes: Buffer): void => {
    // The listener decides whether a malformed body is an error, so the log keeps it as bytes.
    const keepBytes = (): void => keep(bytes, bytes.length);
    try {
      const body = parseBody(decompress(bytes, headers, maxBodyBytes), headers);
      if (isThenable(body)) body.then((form) => keep(form, bytes.length), keepBytes);
      else keep(body, bytes.length);
    } catch {
      keepBytes();
    }
  };
  const finish = (status: number | undefined): void => {
    isKept();
    record.end(status);
  };

  const pieces: Buffer[] = [];
  let size = 0;
  tapResponse(request, response, {
    requestData(piece) {
      if ((size += piece.length) <= maxBodyBytes) pieces.push(Buffer.from(piece));
    },
    requestEnd() {
      if (size > 0 && size <= maxBodyBytes) return logBody(Buffer.concat(pieces));
      entry.bodyDropped = size > 0;
      isKept();
    },
    responseHead() {},
    responseData() {},
    responseEnd: () => finish(response.statusCode),
    closed: () => finish(response.headersSent ? response.statusCode : undefined),
  });

  const handlerRun = new HandlerRun(scope, () => `the listener for ${record.name}`, !currentFile());
  handlerRun.bindListeners(request);
  return { record, handlerRun };
}
