/** Serves a handler from `Request` to `Response`, as Hono, Next and Workers have them. */
import type net from "node:net";
import type { RpcLog } from "../../calls/rpc-log.js";
import { registerSchemas } from "../../libraries/known-types.js";
import { methodsOf } from "../../libraries/service.js";
import { currentHandlerRun } from "../../lifecycle/failed-expects.js";
import { withContext } from "../../lifecycle/failures.js";
import type { Scope } from "../../lifecycle/scope.js";
import { allowsCors, resolveSettings } from "../../lifecycle/settings.js";
import { withCors } from "../../network/cors.js";
import { answerWithFetch } from "../../network/fetch-handler.js";
import type { WithTls } from "../../network/generated-tls.js";
import {
  createHttpServer,
  type NodeRequest,
  type NodeResponse,
} from "../../network/http-server.js";
import { asError, type CallSite, pointAtIfNoUserFrame } from "../../support/call-site.js";
import { checkOptions } from "../../support/options.js";
import { ApplicationPort } from "./application-server.js";
import { type FetchOptions, SERVER_OPTIONS } from "./server-options.js";
import { callOf } from "./wire/watch-server.js";

/** An object with a handler from `Request` to `Response`, such as a Hono application. */
export interface FetchApp {
  /** Answers one request. */
  fetch(request: Request, ...rest: any[]): unknown;
}

export function fetchServer(
  scope: Scope,
  site: CallSite,
  app: FetchApp,
  options: WithTls<FetchOptions>,
): { server: net.Server; log: RpcLog } {
  checkOptions("rpc.serve(), for a fetch handler,", options, [
    ...SERVER_OPTIONS,
    "services",
    "cors",
  ]);
  const services = [options.services ?? []].flat().flatMap(methodsOf);
  registerSchemas(scope, services);
  const { checks } = resolveSettings(options);
  const port = new ApplicationPort(scope, site, { checks, log: options.log, services }, new Set());

  const handle = (request: NodeRequest, response: NodeResponse): void => {
    const handlerRun = currentHandlerRun();
    answerWithFetch((each) => app.fetch(each), request, response).catch((error: unknown) => {
      const call = callOf(request);
      const hasFailed = call ? port.log.noteThrown(call, error) : handlerRun?.noteThrown(error);
      // The caller gets only a 500, and might ignore it.
      if (!hasFailed && !scope.closing && !scope.test?.tearingDown) {
        const what = `${request.method} ${request.url!.split("?", 1)[0]}`;
        const failure = withContext(`The fetch handler threw, for ${what}.`, asError(error));
        pointAtIfNoUserFrame(site, failure);
        scope.fail(failure);
      }
      if (response.headersSent) return void response.destroy(asError(error));
      response.statusCode = 500;
      response.end();
    });
  };
  const hasCors = allowsCors(options);
  const server = createHttpServer(hasCors ? withCors(handle) : handle, options.tls, (inner) => {
    if (!scope.closing) port.add(inner);
  });
  return { server, log: port.log };
}
