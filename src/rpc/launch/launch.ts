import { AsyncLocalStorage } from "node:async_hooks";
import type net from "node:net";
import type { TlsOptions } from "node:tls";
import { type LogLimits, withLog } from "../../calls/call-log.js";
import { closableWithTranscript } from "../../calls/transcript.js";
import { registerSchemas } from "../../libraries/known-types.js";
import { methodsOf } from "../../libraries/service.js";
import type { Service } from "../../libraries/service-types.js";
import { waitForArrivals } from "../../lifecycle/arrivals.js";
import { withContext } from "../../lifecycle/failures.js";
import type { FreshImport } from "../../lifecycle/runner-info.js";
import { Scope } from "../../lifecycle/scope.js";
import { resolveSettings, type Settings } from "../../lifecycle/settings.js";
import { waitLimitMs } from "../../lifecycle/test-run.js";
import { formatAddress, urlOf } from "../../network/address.js";
import { intercept } from "../../network/intercept.js";
import { kitError } from "../../support/errors.js";
import { Signal } from "../../support/signal.js";
import { asError, type CallSite } from "../../support/call-site.js";
import { checkCount, checkOptions } from "../../support/options.js";
import { sharedRefCounted } from "../../support/patch.js";
import { TIMED_OUT, within } from "../../support/real-clock.js";
import { sharedState } from "../../support/shared-state.js";
import { createEndpoint } from "../clients/node-endpoint.js";
import { Application, ApplicationPort } from "../servers/application-server.js";
import type { RpcServer } from "../servers/host.js";
import { trustFor } from "../servers/tls.js";
import {
  entryPath,
  IMPORT_ADVICE,
  importEntry,
  importsModule,
  refuseCachedImport,
} from "./entry.js";
import {
  applyEnvironment,
  checkEnvironment,
  clearTimersAtClose,
  removeListenersAtClose,
} from "./process-state.js";

/** The options of `rpc.launch()`. */
export interface LaunchOptions extends Settings {
  /** The size limits of its call log. */
  log?: LogLimits;
  /** The port to talk to, where several listen and more than one, or none, speaks HTTP/2. */
  port?: number;
  /** Schemas for the log of a server that brings none. It also learns them from `client()`. */
  services?: readonly Service[];
  /** Variables that are added to `process.env` until the application closes. `undefined` removes one. */
  env?: Readonly<Record<string, string | number | undefined>>;
}

/** An application that `rpc.launch()` has started. */
export interface LaunchedServer<App = unknown> extends Omit<
  RpcServer,
  "stop" | "drain" | "start" | "ca" | "clientCert"
> {
  /** What its start-up function returned, or its entry file's exports. */
  readonly app: App;
}

/** How long an application may wait for its callers to leave, and then how long it has to close. */
const GRACE_MS = 200;
const CLOSE_MS = 5000;
/** Outside a test's body, where no timeout is known. */
const START_MS = 30_000;

const launching = sharedState("launching", () => new AsyncLocalStorage<object>());
const useLaunching = sharedRefCounted("launch-context", () => () => launching.disable());

const starts = sharedState("launch-queue", (): { last: Promise<unknown> } => ({
  last: Promise.resolve(),
}));

/** A process has one environment and one cache of modules, so launches that change those take turns. */
function oneAtATime<T>(start: () => Promise<T>): Promise<T> {
  // One that an application's own start-up code makes would wait for itself.
  if (launching.getStore()) return start();
  const result = starts.last.then(start);
  starts.last = result.catch(() => {});
  return result;
}

const speaksHttp2 = ({ servers }: ApplicationPort): boolean =>
  servers.some((server) => "updateSettings" in server);
const isListening = ({ servers }: ApplicationPort): boolean =>
  servers.some((server) => server.listening);

async function closeApp(app: any, cutConnections: () => Promise<void>): Promise<void> {
  const name = [Symbol.asyncDispose, "close", "forceShutdown", "shutdown"].find(
    (key) => typeof app?.[key] === "function",
  );
  if (!name) return;
  const closing = (async () => app[name]())().catch((error: NodeJS.ErrnoException) => {
    // The test has closed it already.
    if (error?.code !== "ERR_SERVER_NOT_RUNNING")
      throw withContext("The application threw while it closed.", asError(error));
  });
  if ((await within(GRACE_MS, closing)) !== TIMED_OUT) return;
  // Fastify, for one, waits for every client to hang up.
  await cutConnections();
  if ((await within(CLOSE_MS, closing)) === TIMED_OUT)
    throw kitError(
      `The application's ${String(name)}() had not finished after ${CLOSE_MS} ms. Look for a call or a timer that it waits for.`,
    );
}

function choosePort(
  ports: ReadonlyMap<number | string, ApplicationPort>,
  wanted: number | undefined,
): ApplicationPort {
  const all = [...ports].filter(([, port]) => isListening(port));
  const list = all
    .map(([place, port]) => `${place} (${speaksHttp2(port) ? "HTTP/2" : "HTTP/1.1"})`)
    .join(", ");
  const fitting = all.filter(([place, port]) =>
    wanted === undefined ? all.length === 1 || speaksHttp2(port) : place === wanted,
  );
  if (fitting.length === 1) return fitting[0]![1];
  throw kitError(`The application listens on ${list}. Say which to call, with the option "port".`);
}

/** Where a client in this process finds a server that may listen on every address. */
function addressOf(server: net.Server): string {
  const bound = server.address()!;
  if (typeof bound === "string") return formatAddress({ path: bound });
  const isWildcard = bound.address === "0.0.0.0" || bound.address === "::";
  return formatAddress({ host: isWildcard ? "127.0.0.1" : bound.address, port: bound.port });
}

export async function launch(
  scope: Scope,
  site: CallSite,
  boot: unknown,
  options: LaunchOptions = {},
): Promise<LaunchedServer> {
  const path = typeof boot === "function" ? undefined : entryPath(boot);
  checkOptions("rpc.launch()", options, ["transport", "checks", "log", "port", "services", "env"]);
  const { env = {} } = options;
  checkEnvironment(env);
  if (options.port !== undefined) checkCount("port", options.port, 1);
  const { transport, checks } = resolveSettings(options);
  const services = [options.services ?? []].flat().flatMap(methodsOf);
  registerSchemas(scope, services);

  // Its own scope, so that the application is watched until it has closed.
  const watching = new Scope("application", scope);
  const application = new Application(watching, site, { checks, log: options.log, services });
  const listened = new Signal();
  let isStarting = true;
  scope.defer(useLaunching());
  const isApplication = (): boolean => launching.getStore() === application;
  // The application may need its variables and modules while it closes, so these are undone after that.
  const processState = new Scope("application", scope);
  removeListenersAtClose(processState, isApplication);
  if (path) clearTimersAtClose(processState, isApplication);
  const cutConnections = intercept(scope, {
    tcp: transport === "tcp",
    // Start-up code may lose its async context, as through a queue that was made earlier.
    priority: () => (isApplication() ? 4 : isStarting && !launching.getStore() ? 2 : 0),
    onListening(server, place) {
      application.add(server, place);
      listened.notify();
    },
  });

  let app: unknown;
  scope.defer(() => closeApp(app, cutConnections));
  let waitingFor = path ? "its entry file to finish" : "its function to finish";
  const isReady = (): boolean =>
    [...application.ports].some(
      ([place, port]) => isListening(port) && place === (options.port ?? place),
    );
  let imported: FreshImport | undefined;
  const run = async (): Promise<unknown> => {
    if (!path) return (boot as () => unknown)();
    imported = await importEntry(path);
    if (processState.closing) imported.onClosed?.();
    else processState.defer(() => imported!.onClosed?.());
    return imported.exports;
  };
  const start = async (): Promise<void> => {
    app = await launching.run(application, run);
    if (scope.closing) return closeApp(app, cutConnections);
    refuseCachedImport(boot, app);
    waitingFor = options.port
      ? `an HTTP or gRPC server to listen on port ${options.port}`
      : "an HTTP or gRPC server to listen";
    while (!isReady()) await listened.wait();
    // Another may be about to listen too.
    await waitForArrivals((owner) => owner === scope);
  };
  const limitMs = waitLimitMs(undefined, START_MS);
  const startOrTimeOut = async (): Promise<unknown> => {
    const noteVariables = applyEnvironment(processState, env);
    try {
      return await within(limitMs, start());
    } finally {
      noteVariables();
      await imported?.onStarted?.();
    }
  };
  const result = await (path || options.env ? oneAtATime(startOrTimeOut) : startOrTimeOut());
  if (result === TIMED_OUT) {
    const ports =
      application.ports.size > 0
        ? ` It listens on ${[...application.ports.keys()].join(", ")}.`
        : "";
    const advice = importsModule(boot) ? `\n${IMPORT_ADVICE}` : "";
    throw kitError(
      `rpc.launch() gave up after ${Math.round(limitMs)} ms, waiting for ${waitingFor}.${ports}${advice}`,
    );
  }
  isStarting = false;

  const port = choosePort(application.ports, options.port);
  const server = port.servers.find((each) => each.listening)!;
  const address = addressOf(server);
  port.log.address = address;
  const isSecure = "setSecureContext" in server;
  const certificate = server as unknown as TlsOptions;
  const url = urlOf(address, isSecure);
  const endpoint = createEndpoint({
    scope,
    address,
    url,
    log: port.log,
    tls: isSecure
      ? certificate.cert
        ? trustFor(certificate, new URL(url).hostname)
        : {}
      : undefined,
    httpVersion: speaksHttp2(port) ? "2" : "1.1",
  });
  return withLog({ ...endpoint, app, ...closableWithTranscript(scope) }, port.log);
}
