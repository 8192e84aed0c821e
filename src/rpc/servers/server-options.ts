import type { TlsOptions } from "node:tls";
import type { LogLimits } from "../../calls/call-log.js";
import { RpcLog } from "../../calls/rpc-log.js";
import type { Service } from "../../libraries/service-types.js";
import type { Scope } from "../../lifecycle/scope.js";
import { resolveSettings, type Settings } from "../../lifecycle/settings.js";
import type { GeneratedTlsOptions } from "../../network/generated-tls.js";
import type { ListenOptions } from "../../network/listener.js";
import type { CallSite } from "../../support/call-site.js";
import type { ConnectAdapterOptions } from "./connect-server.js";

/** The options of any server or mock. */
export interface ServerOptions extends Settings, ListenOptions {
  /**
   * `true` makes a certificate for the server's address, and `{ mutual: true }` one for its clients
   * too. Or give your own `key` and `cert` in PEM form, with `ca` and `requestCert: true` for mutual TLS.
   */
  tls?: TlsOptions | GeneratedTlsOptions | true;
  /** The size limits of its call log. */
  log?: LogLimits;
  /** For a grpc-js `Server` or a fetch handler, which expose no schema: their services, in any form that has one. */
  services?: readonly Service[];
}

/** The options of Connect routes and of mocks. Connect's own are among them. */
export interface RoutesOptions extends Omit<ServerOptions, "services">, ConnectAdapterOptions {
  /** Also answer `grpc.health.v1.Health` with SERVING. */
  health?: boolean;
  /** Also answer server reflection, v1 and v1alpha. */
  reflection?: boolean;
  /** Let pages of any origin call it. Preflights are answered, and not logged. */
  cors?: boolean;
}

/** The options of a handler from `Request` to `Response`. */
export interface FetchOptions extends ServerOptions {
  /** Lets pages of any origin call it. */
  cors?: boolean;
}

export const SERVER_OPTIONS = [
  "transport",
  "address",
  "replica",
  "bufferSize",
  "tls",
  "checks",
  "log",
];
const CONNECT_OPTIONS = [
  "interceptors",
  "contextValues",
  "readMaxBytes",
  "writeMaxBytes",
  "acceptCompression",
  "compressMinBytes",
  "maxTimeoutMs",
  "shutdownSignal",
  "requireConnectProtocolHeader",
  "jsonOptions",
  "binaryOptions",
  "grpc",
  "grpcWeb",
  "connect",
  "requestPathPrefix",
  "fallback",
  "requestGate",
];
export const ROUTES_OPTIONS: readonly string[] = [
  ...SERVER_OPTIONS,
  "health",
  "reflection",
  "cors",
  ...CONNECT_OPTIONS,
];

export function connectOptionsOf(options: RoutesOptions): ConnectAdapterOptions {
  return Object.fromEntries(
    Object.entries(options).filter(
      ([key, value]) => value !== undefined && CONNECT_OPTIONS.includes(key),
    ),
  );
}

export const USE_LAUNCH =
  "Give its start-up code to rpc.launch(), as in rpc.launch(() => app.listen(3000)).";

/** Opens the log of a server with these options. */
export function openRpcLog(scope: Scope, site: CallSite, options: ServerOptions): RpcLog {
  return new RpcLog(scope, site, resolveSettings(options).checks, options.log);
}
