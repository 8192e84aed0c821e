/** Watches servers that an application has made and started itself, whatever its framework. */
import type net from "node:net";
import type { Server as GrpcJsServer } from "@grpc/grpc-js";
import { CallLog, type LogLimits } from "../../calls/call-log.js";
import { RpcLog, unknownMethod } from "../../calls/rpc-log.js";
import { DEFAULT_MAX_BODY_BYTES } from "../../http/body.js";
import type { HttpCall } from "../../http/logged-request.js";
import { queryByRoute } from "../../http/route.js";
import { watchExchange } from "../../http/watch-exchange.js";
import { assistGrpcJsClients } from "../../libraries/grpc-js/channels.js";
import { httpServersOf, watchForServers } from "../../libraries/grpc-js/internals.js";
import { type Grpc, loadedCopies } from "../../libraries/grpc-js/library.js";
import {
  type Decoder,
  fullName,
  type LoggedMethod,
  type RpcMethod,
  splitPath,
} from "../../libraries/method.js";
import { Scope } from "../../lifecycle/scope.js";
import type { Checks } from "../../lifecycle/settings.js";
import type { CallSite } from "../../support/call-site.js";
import { memoize } from "../../support/memoize.js";
import { lowerFirst } from "../../support/text.js";
import { grpcJsMethods, watchHandlers } from "./grpc-js-handlers.js";
import { isEnveloped } from "./wire/call-watcher.js";
import { type IncomingRequest, watchHttpServer, type WatchOptions } from "./wire/watch-server.js";

const CONNECT_UNARY = /^application\/(?:proto|json)\b/i;
/** `/users.v1.UserService/GetUser`, after any prefix. */
const RPC_PATH = /\/(?:\w+\.)+\w+\/\w+$/;

/** A method that is known only from the path of a request. A schema may still come, with a client. */
function methodSeenAt(path: string, log: RpcLog): LoggedMethod {
  const { service, name } = splitPath(path.replace(/^.*(?=\/[^/]*\/[^/]*$)/, ""));
  const described = (): RpcMethod | undefined => log.schemasAt(path)[0];
  const decoder = (side: "request" | "response"): Decoder => ({
    isKnown: () => described() !== undefined,
    shape: () => described()?.[side].shape(),
    decode: (bytes) => described()?.[side].decode(bytes) ?? bytes,
    fromJson: (json) => described()?.[side].fromJson?.(json),
  });
  return {
    service,
    name,
    aliases: [name, lowerFirst(name)],
    request: decoder("request"),
    response: decoder("response"),
  };
}

/** All the servers at one port of an application. */
export class ApplicationPort {
  readonly log: RpcLog;
  readonly servers: net.Server[] = [];
  private readonly seen = new Map<string, LoggedMethod>();
  private readonly owners = new Set<GrpcJsServer>();
  private readonly httpLog: CallLog<HttpCall>;
  private readonly methodsOf = memoize((server: GrpcJsServer) => grpcJsMethods(server, this.log));

  constructor(
    private readonly scope: Scope,
    site: CallSite,
    options: ApplicationOptions,
    private readonly grpcJsServers: ReadonlySet<GrpcJsServer>,
  ) {
    this.log = new RpcLog(scope, site, options.checks, options.log);
    this.log.givenMethods = options.services;
    this.log.methods = () => this.methods();
    this.httpLog = new CallLog(scope, options.log, queryByRoute);
  }

  add(server: net.Server): void {
    this.servers.push(server);
    const other: WatchOptions["other"] = (request, response, handle) =>
      watchExchange(
        this.scope,
        this.httpLog,
        DEFAULT_MAX_BODY_BYTES,
        request,
        response,
      ).handlerRun.run(handle);
    this.scope.defer(
      watchHttpServer(server, {
        log: this.log,
        methodOf: (arrival) => this.methodOf(arrival),
        other,
        decodesResponses: true,
      }),
    );
  }

  private grpcJs(): ReturnType<typeof grpcJsMethods>[] {
    for (const server of this.grpcJsServers)
      if (httpServersOf(server).some((inner) => this.servers.includes(inner)))
        this.owners.add(server);
    return [...this.owners].map(this.methodsOf);
  }

  methods(): LoggedMethod[] {
    const own = this.grpcJs();
    if (own.length > 0) return own.flatMap((methods) => methods.all());
    const all = [...this.seen.values(), ...this.log.ownSchemas().toReversed()];
    return [...new Map(all.map((method) => [fullName(method), method])).values()];
  }

  private methodOf({
    httpMethod,
    path,
    query,
    headers,
  }: IncomingRequest): LoggedMethod | undefined {
    const type = headers["content-type"] ?? "";
    const own = this.grpcJs();
    if (own.length > 0)
      return isEnveloped(type) ? (own[0]!.at(path) ?? unknownMethod(path)) : undefined;

    const [described] = this.log.schemasAt(path);
    const isConnect =
      httpMethod === "GET"
        ? /(?:^|&)encoding=(?:proto|json)/.test(query)
        : httpMethod === "POST" && CONNECT_UNARY.test(type);
    const isNamed =
      described !== undefined || RPC_PATH.test(path) || "connect-protocol-version" in headers;
    if (!isEnveloped(type) && !(isConnect && isNamed)) return undefined;
    if (!this.seen.has(path) && this.seen.size < MAX_METHODS)
      this.seen.set(path, methodSeenAt(path, this.log));
    const seen = this.seen.get(path) ?? unknownMethod(path);
    return described ?? (isConnect ? { ...seen, kind: "unary" } : seen);
  }
}

/** A caller chooses its paths, so those that we remember have a bound. */
const MAX_METHODS = 10_000;

export interface ApplicationOptions {
  checks: Required<Checks>;
  log?: LogLimits;
  services: readonly RpcMethod[];
}

/** The HTTP servers of one application, by their ports or paths. */
export class Application {
  readonly ports: Map<number | string, ApplicationPort> = new Map();
  private readonly grpcJsServers = new Set<GrpcJsServer>();
  private readonly watchedCopies = new Set<Grpc>();

  constructor(
    private readonly scope: Scope,
    private readonly site: CallSite,
    private readonly options: ApplicationOptions,
  ) {
    assistGrpcJsClients(scope);
  }

  /** Takes a server that has just started to listen, before its own `listening` listeners run. */
  add(server: net.Server, place: number | string): void {
    if (!this.scope.closing) assistGrpcJsClients(this.scope);
    // Only Node's HTTP servers have this.
    if (!("timeout" in server) || this.scope.closing) return;
    let port = this.ports.get(place);
    if (!port)
      this.ports.set(
        place,
        (port = new ApplicationPort(this.scope, this.site, this.options, this.grpcJsServers)),
      );
    if (!port.servers.includes(server)) port.add(server);
    // A framework may have loaded grpc-js only now, and does not expose its `Server`.
    for (const { grpc } of loadedCopies()) {
      if (this.watchedCopies.has(grpc)) continue;
      this.watchedCopies.add(grpc);
      this.scope.defer(watchForServers(grpc, (found) => this.adopt(found)));
    }
  }

  private adopt(server: GrpcJsServer): void {
    if (this.grpcJsServers.has(server) || this.scope.closing) return;
    this.grpcJsServers.add(server);
    this.scope.defer(watchHandlers(server));
  }
}
