import type { DescMethod } from "@bufbuild/protobuf";
import type { Interceptor, Transport } from "@connectrpc/connect";
import type { RpcLog } from "../../calls/rpc-log.js";
import { errorSources } from "../../calls/status.js";
import { withDecodedMessages } from "../../libraries/connect/opaque.js";
import type { WireOptions } from "../../libraries/connect/transport.js";
import { registerSchemas } from "../../libraries/known-types.js";
import type { RpcMethod } from "../../libraries/method.js";
import { connectMethod, methodsOf } from "../../libraries/service.js";
import type { Client, GrpcClientConstructor, Service } from "../../libraries/service-types.js";
import { observing } from "../../lifecycle/observer.js";
import type { Scope } from "../../lifecycle/scope.js";
import { serverKeyOf } from "../../lifecycle/started-calls.js";
import { explainMissedDeadline } from "../../lifecycle/test-time.js";
import { metadataPairs } from "../../messages/metadata.js";
import { DEADLINE_EXCEEDED } from "../../messages/status-codes.js";
import { isError } from "../../support/call-site.js";
import { kitTypeError } from "../../support/errors.js";
import { lazy } from "../../support/lazy-require.js";
import { checkChoice, checkOptions } from "../../support/options.js";
import { RAW_TRANSPORT, type RawTransportFactory } from "./raw-transport.js";
import { type CallOwner, clientMethod, type OnFailure } from "./client-method.js";
import { CLIENT_OPTIONS, type ClientOptions } from "./client-options.js";
import { withStartTracking, remoteCallCounter, startTrackingInterceptor } from "./watch-calls.js";

/** A server that can be called: one that the kit runs, or one that is already running. */
export interface Endpoint {
  /** Its `host:port`. */
  readonly address: string;
  /** Its base URL. */
  readonly url: string;
  /** Returns a typed client with Connect's API, for any kind of service. */
  client<S extends Service>(service: S, options?: ClientOptions): Client<S>;
  /** Returns a Connect `Transport`, to pass to application code. */
  transport(options?: ClientOptions): Transport;
  /** Returns an ordinary grpc-js client, to pass to application code. */
  grpcClient<C extends GrpcClientConstructor>(
    Constructor: C,
    channelOptions?: Record<string, unknown>,
    options?: Pick<ClientOptions, "tls">,
  ): InstanceType<C>;
}

export interface Target {
  scope: Scope;
  address: string;
  url: string;
  defaults?: ClientOptions;
  httpVersion?: "1.1" | "2";
  log?: RpcLog;
  /** Returns a `direct` transport, if the server has one for these options. */
  directTransport?(options: WireOptions, wire: () => Transport): Transport | undefined;
}

/** The options of a client that concern its connection. */
export type ConnectionChoices = Pick<ClientOptions, "tls" | "compression"> & {
  httpVersion: "1.1" | "2";
};

/** What carries the calls of an endpoint's clients: Node's HTTP, or the page in a browser. */
export interface Carrier {
  /** Checks the choices now, and returns a function that makes transports for them. */
  prepare(choices: ConnectionChoices): {
    options?: Partial<WireOptions>;
    transport(options: WireOptions): Transport;
  };
  grpcClient: Endpoint["grpcClient"];
}

function withHeaders(inner: () => Transport, defaults: [string, string][]): Transport {
  const merge = (own: unknown): any => {
    if (defaults.length === 0) return own;
    const pairs = metadataPairs(own);
    return [
      ...defaults.filter(
        ([name]) => !pairs.some(([other]) => other.toLowerCase() === name.toLowerCase()),
      ),
      ...pairs,
    ];
  };
  return {
    unary: (method, signal, timeoutMs, header, ...rest) =>
      inner().unary(method, signal, timeoutMs, merge(header), ...rest),
    stream: (method, signal, timeoutMs, header, ...rest) =>
      inner().stream(method, signal, timeoutMs, merge(header), ...rest),
  };
}

export function endpointOver(carrier: Carrier, target: Target): Endpoint {
  const { scope, address, url, log } = target;
  const serverKey = serverKeyOf(address);
  let ending = false;
  scope.beforeClose(() => (ending = true));

  /** Checks the options now, and returns transports for them on demand. */
  const prepare = (
    where: "client()" | "transport()",
    given: ClientOptions | undefined,
    { needsWire = false, isForUser = true } = {},
  ): ((method?: RpcMethod) => Transport) => {
    scope.assertOpen();
    checkOptions(where, given, CLIENT_OPTIONS);
    const {
      headers,
      compression,
      tls,
      httpVersion = target.httpVersion ?? "2",
      protocol = httpVersion === "1.1" ? "connect" : "grpc",
      interceptors = [],
      ...rest
    } = { ...target.defaults, ...given };
    checkChoice("protocol", protocol, ["grpc", "grpc-web", "connect"]);
    checkChoice("httpVersion", httpVersion, ["1.1", "2"]);
    if (protocol === "grpc" && httpVersion === "1.1")
      throw kitTypeError(
        'gRPC needs HTTP/2. With httpVersion "1.1", the protocol is "connect" or "grpc-web".',
      );
    const connection = carrier.prepare({ tls, compression, httpVersion });
    const pairs = metadataPairs(headers);
    return (method) => {
      const own = method ? withDecodedMessages(method, interceptors) : interceptors;
      // The raw transport's calls are the kit's own, such as generated requests.
      const isCounted = isForUser && !log && observing.observer !== undefined;
      const watchers = [
        ...(own.length > 0 ? [startTrackingInterceptor(serverKey)] : []),
        ...(isCounted ? [remoteCallCounter(address)] : []),
      ];
      const options = {
        ...connection.options,
        ...rest,
        protocol,
        interceptors: [...own, ...watchers],
      };
      const wire = lazy(() => connection.transport(options));
      const chosen = needsWire ? undefined : target.directTransport?.(options, wire);
      const transport = withHeaders(() => {
        scope.assertOpen();
        return chosen ?? wire();
      }, pairs);
      return isForUser && own.length === 0 ? withStartTracking(serverKey, transport) : transport;
    };
  };

  const onFailure: OnFailure = (error, held) => {
    if (log && typeof error === "object" && error !== null) errorSources.set(error, log);
    if (isError(error) && Reflect.get(error, "code") === DEADLINE_EXCEEDED) {
      const advice = explainMissedDeadline();
      if (advice && !error.message.includes(advice)) error.message += `\n${advice}`;
    }
    // The test is over, and we have cut this call: nobody is left to handle that.
    if (ending) held?.catch(() => {});
  };
  const owner: CallOwner = { onFailure, unread: new Set() };
  scope.defer(() => owner.unread.forEach((drain) => void drain().catch(() => {})));

  const rawTransport: RawTransportFactory = (needsWire, onSend) => {
    const { protocol, httpVersion = target.httpVersion, interceptors = [] } = target.defaults ?? {};
    const listening: Interceptor = (next) => (request) => {
      onSend!(request.header);
      return next(request);
    };
    const options = onSend && { interceptors: [...interceptors, listening] };
    const transport = prepare("transport()", options, { needsWire, isForUser: false })();
    const isHttp1 = httpVersion === "1.1";
    return { transport, isConnect: protocol ? protocol === "connect" : isHttp1, isHttp1 };
  };

  const endpoint: Endpoint = {
    address,
    url,
    client(service, options) {
      const methods = methodsOf(service);
      registerSchemas(scope, methods);
      log?.addCalledMethods(methods);
      const transportFor = prepare("client()", options);
      if (options?.useBinaryFormat === false && methods[0]?.opaque) {
        throw kitTypeError("useBinaryFormat: false needs a protobuf-es service descriptor.");
      }
      const shared = transportFor();
      const client: Record<string, unknown> = {};
      for (const method of methods) {
        const call = clientMethod(
          method,
          method.opaque ? lazy(() => transportFor(method)) : () => shared,
          owner,
        );
        for (const name of method.opaque ? method.aliases : [method.desc.localName])
          client[name] = call;
      }
      return client as never;
    },
    transport(options) {
      const inner = prepare("transport()", options)();
      // Matchers and the log then know the application's messages.
      const learnMethod = (desc: DescMethod): void => {
        // Version 1 passes the service first.
        if (desc?.kind !== "rpc" && "methods" in Object(desc))
          throw kitTypeError(
            `This client is of Connect 1, but transport() returns a transport of Connect 2. Make a transport with your own Connect, and give it the server's url: createGrpcTransport({ baseUrl: mock.url, httpVersion: "2" }).`,
          );
        const methods = [connectMethod(desc)];
        registerSchemas(scope, methods);
        log?.addCalledMethods(methods);
      };
      return {
        async unary(method, ...rest) {
          learnMethod(method);
          return inner.unary(method, ...rest);
        },
        async stream(method, ...rest) {
          learnMethod(method);
          return inner.stream(method, ...rest);
        },
      };
    },
    grpcClient: carrier.grpcClient,
  };
  return Object.assign(endpoint, { [RAW_TRANSPORT]: rawTransport });
}
