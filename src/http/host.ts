import type { TlsOptions } from "node:tls";
import { type CallLog, type LogLimits, withLog } from "../calls/call-log.js";
import { checkOpenCalls } from "../calls/open-calls.js";
import { closableWithTranscript } from "../calls/transcript.js";
import { watchTraffic } from "../lifecycle/arrivals.js";
import type { Closable, Scope } from "../lifecycle/scope.js";
import { allowsCors, type Checks, resolveSettings, type Settings } from "../lifecycle/settings.js";
import { withCors } from "../network/cors.js";
import {
  type GeneratedTls,
  type GeneratedTlsOptions,
  resolveTls,
  withGeneratedTls,
} from "../network/generated-tls.js";
import { createHttpServer, type NodeRequest, type NodeResponse } from "../network/http-server.js";
import { listen, type ListenOptions } from "../network/listener.js";
import { asError, type CallSite } from "../support/call-site.js";
import { lazy } from "../support/lazy-require.js";
import { checkCount, checkOptions } from "../support/options.js";
import { DEFAULT_MAX_BODY_BYTES } from "./body.js";
import { watchFetch } from "./watch-fetch.js";

/** The options of an HTTP or JSON-RPC server. */
export interface HttpOptions extends Settings, ListenOptions {
  /**
   * `true` makes a certificate for the server's address, and `{ mutual: true }` one for its clients
   * too. Or give your own `key` and `cert` in PEM form, with `ca` and `requestCert: true` for mutual TLS.
   */
  tls?: TlsOptions | GeneratedTlsOptions | true;
  /** A mock refuses a larger body with 413; `serve` leaves it out of the log. Default 16 MiB. */
  maxBodyBytes?: number;
  /** The size limits of its call log. */
  log?: LogLimits;
  /** Let pages of any origin call it. Preflights are answered, and not logged. */
  cors?: boolean;
}

/** An HTTP server that a test has started. It speaks HTTP/1.1 and HTTP/2. */
export interface HttpServer<Call> extends GeneratedTls, Closable {
  /** Its base URL, with no slash at the end. */
  readonly url: string;
  /** Its `host:port`. */
  readonly address: string;
  /** The calls that it has received, in order of arrival. */
  readonly calls: readonly Call[];
  /** Cuts the open connections, and refuses new ones. */
  stop(): Promise<void>;
  /** Listens again on the same address, after `stop()`. */
  start(): Promise<void>;
}

/** What the three kinds of server are built from. */
export interface HttpSetup {
  scope: Scope;
  site: CallSite;
  options: HttpOptions;
  checks: Required<Checks>;
  maxBodyBytes: number;
}

export function setUp(
  where: string,
  scope: Scope,
  site: CallSite,
  options: HttpOptions = {},
): HttpSetup {
  checkOptions(where, options, [
    "transport",
    "address",
    "replica",
    "bufferSize",
    "checks",
    "tls",
    "maxBodyBytes",
    "log",
    "cors",
  ]);
  allowsCors(options);
  const maxBodyBytes = checkCount(
    "maxBodyBytes",
    options.maxBodyBytes ?? DEFAULT_MAX_BODY_BYTES,
    1,
  );
  return { scope, site, options, checks: resolveSettings(options).checks, maxBodyBytes };
}

/** `callerSignal` returns a signal that aborts when the caller goes away. */
export type ExchangeHandler = (
  request: NodeRequest,
  response: NodeResponse,
  callerSignal: () => AbortSignal,
) => Promise<void>;

export async function startHttpServer<Call>(
  { scope, site, options, checks }: HttpSetup,
  log: CallLog<Call>,
  exchange: ExchangeHandler,
): Promise<HttpServer<Call>> {
  const open = new Map<NodeResponse, string>();
  if (checks.openCalls) {
    scope.beforeClose(() =>
      checkOpenCalls(site, () =>
        [...open].filter(([response]) => !response.writableEnded).map(([, name]) => name),
      ),
    );
  }
  const handle = (request: NodeRequest, response: NodeResponse): void => {
    open.set(response, `${request.method} ${request.url!.split("?", 1)[0]}`);
    const controller = lazy(() => new AbortController());
    response.once("close", () => {
      open.delete(response);
      if (!response.writableEnded) controller().abort();
    });
    exchange(request, response, () => controller().signal).catch((error: unknown) => {
      scope.fail(asError(error));
      response.destroy();
    });
  };
  const { tls } = await resolveTls(options);
  const server = createHttpServer(allowsCors(options) ? withCors(handle) : handle, tls);
  const tcp = resolveSettings(options).transport === "tcp";
  const { address, url, stop, start, traffic } = await listen(scope, server, {
    ...options,
    tcp,
    secure: options.tls !== undefined,
  });
  watchTraffic(scope, traffic);
  scope.defer(watchFetch());
  log.address = address;
  const members = { address, url, stop, start, ...closableWithTranscript(scope) };
  return withGeneratedTls(withLog(members, log), tls);
}
