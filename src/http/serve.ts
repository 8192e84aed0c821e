import type { RequestListener } from "node:http";
import { CallLog } from "../calls/call-log.js";
import { withContext } from "../lifecycle/failures.js";
import { asError } from "../support/call-site.js";
import { badArgument } from "../support/options.js";
import { startHttpServer, type HttpServer, type HttpSetup } from "./host.js";
import type { HttpCall } from "./logged-request.js";
import { encodeBody, send } from "./response-body.js";
import { queryByRoute } from "./route.js";
import { watchExchange } from "./watch-exchange.js";

export function serveHttp(
  setup: HttpSetup,
  listener: RequestListener,
): Promise<HttpServer<HttpCall>> {
  if (typeof listener !== "function")
    throw badArgument("The first argument of http.serve()", "a request listener", listener);
  const { scope, maxBodyBytes } = setup;
  const log = new CallLog(scope, setup.options.log, queryByRoute);

  return startHttpServer(setup, log, async (request, response) => {
    const { record, handlerRun } = watchExchange(scope, log, maxBodyBytes, request, response);
    const { entry } = record;
    try {
      await handlerRun.run(() => listener(request as never, response as never));
    } catch (error) {
      entry.error = error;
      const wasCancelledByTeardown =
        (scope.closing || scope.test?.tearingDown) && entry.status === undefined;
      if (!handlerRun.noteThrown(error) && !wasCancelledByTeardown) {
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
