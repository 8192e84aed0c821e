import type { RequestListener } from "node:http";
import { CallLog } from "../calls/call-log.js";
import { reportAssertion } from "../lifecycle/failed-expects.js";
import { withContext } from "../lifecycle/failures.js";
import { currentFile } from "../lifecycle/test-run.js";
import type { NodeRequest } from "../network/http-server.js";
import { asError } from "../support/call-site.js";
import { badArgument } from "../support/options.js";
import type { AnyFunction } from "../support/patch.js";
import { decompress, encodeBody, parseBody } from "./body.js";
import { host, type HttpServer, type HttpSetup, send } from "./host.js";
import { type HttpCall, HttpRecord } from "./logged-request.js";
import { queryByRoute } from "./route.js";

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

export function serveHttp(
  setup: HttpSetup,
  listener: RequestListener,
): Promise<HttpServer<HttpCall>> {
  if (typeof listener !== "function")
    throw badArgument("The first argument of http.serve()", "a request listener", listener);
  const { scope, maxBodyBytes } = setup;
  const log = new CallLog(scope, setup.options.log, queryByRoute);

  return host(setup, log, async (request, response) => {
    const record = new HttpRecord(request);
    const { entry } = record;
    const kept = log.add(record);
    tapBody(request, maxBodyBytes, (bytes) => {
      if (bytes?.length === 0) return;
      entry.bodyDropped = !bytes || !kept || !log.reserve(bytes.length);
      try {
        if (!entry.bodyDropped)
          entry.body = parseBody(decompress(bytes!, entry.headers, maxBodyBytes), entry.headers);
      } catch {
        // Whether a malformed body is an error is the listener's to say.
        entry.body = bytes;
      }
    });
    const end = response.end as AnyFunction;
    response.end = (...args: unknown[]) => (
      record.end(response.statusCode),
      end.apply(response, args)
    );
    response.once("close", () =>
      record.end(response.headersSent ? response.statusCode : undefined),
    );

    try {
      await listener(request as never, response as never);
    } catch (error) {
      entry.error = error;
      const brokenByUs = (scope.closing || scope.test?.tearingDown) && entry.status === undefined;
      if (
        !reportAssertion(scope, `the listener for ${record.name}`, error, !currentFile()) &&
        !brokenByUs
      ) {
        scope.fail(
          withContext(
            `The listener for ${record.name} threw. In production that crashes the process.`,
            asError(error),
          ),
        );
      }
      if (!response.headersSent) send(response, 500, encodeBody("internal error"));
      else if (!response.writableEnded) response.destroy();
    }
  });
}
