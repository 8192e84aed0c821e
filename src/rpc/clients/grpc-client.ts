import type { EventEmitter } from "node:events";
import { Writable } from "node:stream";
import type { ConnectionOptions } from "node:tls";
import type {
  CallInvocationTransformer,
  CallProperties,
  ChannelCredentials,
  Client,
  ClientOptions,
} from "@grpc/grpc-js";
import { OwnershipCheck } from "../../calls/ownership.js";
import type { RpcLog } from "../../calls/rpc-log.js";
import { watchWrites } from "../watch-writes.js";
import { schemalessDecoder } from "../../libraries/schemaless-decoder.js";
import { assistGrpcJsClients, keepTicksReal } from "../../libraries/grpc-js/channels.js";
import { type GrpcJsStatus, keepStatus } from "../../libraries/grpc-js/ended-calls.js";
import { interceptsMessages } from "../../libraries/grpc-js/internals.js";
import { copyOwning, type Grpc } from "../../libraries/grpc-js/library.js";
import { registerSchemas } from "../../libraries/known-types.js";
import { fullName } from "../../libraries/method.js";
import { tagResponses } from "../../libraries/type-tags.js";
import { tryMethodsOf } from "../../libraries/service.js";
import type { GrpcClientConstructor } from "../../libraries/service-types.js";
import { observing } from "../../lifecycle/observer.js";
import type { Scope } from "../../lifecycle/scope.js";
import { explainMissedDeadline } from "../../lifecycle/test-time.js";
import { DEADLINE_EXCEEDED } from "../../messages/status-codes.js";
import { lazy } from "../../support/lazy-require.js";
import { nodeTls } from "../../support/node-modules.js";
import { badArgument } from "../../support/options.js";

type Properties = CallProperties<unknown, unknown>;

function credentialsFor(grpc: Grpc, tls: ConnectionOptions | undefined): ChannelCredentials {
  if (!tls) return grpc.credentials.createInsecure();
  const verify = { rejectUnauthorized: tls.rejectUnauthorized };
  return grpc.credentials.createFromSecureContext(nodeTls().createSecureContext(tls), verify);
}

function watchRequests(
  grpc: Grpc,
  log: RpcLog,
  { call, argument, methodDefinition }: Properties,
): (message: unknown) => Buffer {
  const { path, requestSerialize } = methodDefinition;
  const ownership = new OwnershipCheck(log, path.slice(1), "Request", requestSerialize);
  const intercepted = lazy(() => interceptsMessages(grpc, call));
  if (call instanceof Writable) watchWrites(call, ownership, intercepted);
  else ownership.sent(argument, true);
  (call as EventEmitter).once("status", () => ownership.ended());
  return (message) => {
    if (!intercepted()) ownership.checkAtSerialization(message);
    return requestSerialize(message);
  };
}

export interface GrpcClientTarget {
  scope: Scope;
  address: string;
  tls: ConnectionOptions | undefined;
  /** Unset for a server that is not ours. */
  log: RpcLog | undefined;
}

/** An ordinary grpc-js client, whose calls end with `scope`. */
export function createGrpcClient(
  { scope, address, tls, log }: GrpcClientTarget,
  Constructor: GrpcClientConstructor,
  options: ClientOptions = {},
): object {
  if (
    typeof Constructor !== "function" ||
    typeof Constructor.prototype?.makeUnaryRequest !== "function"
  ) {
    throw badArgument(
      "The first argument of grpcClient()",
      "a grpc-js client constructor",
      Constructor,
    );
  }
  const grpc = copyOwning(Constructor.prototype);
  assistGrpcJsClients(scope);
  const methods = tryMethodsOf(Constructor) ?? [];
  registerSchemas(scope, methods);
  log?.addCalledMethods(methods);
  const decoders = new Map(methods.map((method) => [`/${fullName(method)}`, method.response]));

  const open = new Set<Properties["call"]>();
  const callInvocationTransformer: CallInvocationTransformer = (given) => {
    const properties = (options.callInvocationTransformer?.(given) ?? given) as Properties;
    const { call, methodDefinition } = properties;
    open.add(call);
    (call as EventEmitter).once("status", (status: GrpcJsStatus) => {
      open.delete(call);
      keepStatus(call, status);
      if (!log)
        observing.observer?.onRemoteCall(address, methodDefinition.path.slice(1), status.code);
      if (status.code === DEADLINE_EXCEEDED) explainMissedDeadline();
    });
    const requestSerialize = log?.checks.ownership
      ? watchRequests(grpc, log, properties)
      : methodDefinition.requestSerialize;
    const { path, responseDeserialize: deserialize } = methodDefinition;
    const described = decoders.get(path);
    const responseDeserialize = described
      ? (bytes: Buffer): unknown => described.tag(deserialize(bytes))
      : schemalessDecoder("The response", deserialize).decode;
    if (described) tagResponses(call, described.shape);
    return {
      ...properties,
      methodDefinition: { ...methodDefinition, requestSerialize, responseDeserialize },
    };
  };

  // The default scheme sets up a DNS resolver even for an IP address.
  const target = /^[\d.]+:\d+$/.test(address) ? `ipv4:${address}` : address;
  const client = new Constructor(target, credentialsFor(grpc, tls), {
    "grpc.use_local_subchannel_pool": 1,
    ...(log && { "grpc.enable_http_proxy": 0 }),
    ...(tls?.servername && { "grpc.ssl_target_name_override": tls.servername }),
    ...options,
    callInvocationTransformer,
  }) as Client;
  scope.beforeClose(() => {
    // Our own cancellation is no error of the test's.
    for (const call of open) (call as EventEmitter).on("error", () => {});
  });
  scope.defer(() => {
    keepTicksReal();
    for (const call of open) call.cancel();
    // A service may have a method of this name.
    grpc.Client.prototype.close.call(client);
  });
  return client;
}
