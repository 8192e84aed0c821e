// The reference gives users' projects the type of `Symbol.asyncDispose`, whatever their `lib`.
/// <reference lib="esnext.disposable" preserve="true" />
import "./runners/message-code.js";

export type { LogLimits } from "./calls/call-log.js";
export type { LoggedCall } from "./calls/logged-call.js";
export type { MessagePattern } from "./calls/pattern.js";
export type { Trace } from "./calls/trace.js";
export { type Clock, createClock, type SkipWaitsOptions } from "./clock/clock.js";
export type { EachFaultOptions } from "./explore/faults/each-fault.js";
export type { Fault } from "./explore/faults/fault-run.js";
export type { EachOrderOptions, EachOrderResult } from "./explore/orders/each-order.js";
export type { AnyRequestOptions } from "./explore/search/any-request.js";
export type { GeneratedCall } from "./explore/search/problems.js";
export type { Fixtures } from "./fixtures/fixtures.js";
export { createNetwork, createSystem } from "./fixtures/network-and-system.js";
export {
  createRpc,
  type FaultContext,
  type OpenStreamOf,
  type OrderContext,
  type Rpc,
} from "./fixtures/rpc.js";
export type { HttpOptions, HttpServer } from "./http/host.js";
export { createHttp, type Http } from "./http/http.js";
export type { JsonRpcMock } from "./http/json-rpc.js";
export type { JsonRpcCall } from "./http/json-rpc-call.js";
export type { JsonRpcError, JsonRpcId } from "./http/json-rpc-protocol.js";
export type { JsonRpcResult, JsonRpcStub } from "./http/json-rpc-stub.js";
export type { HttpCall, HttpQuery } from "./http/logged-request.js";
export type { BodyPattern, HttpMock, HttpStubOptions } from "./http/mock.js";
export type { HttpBody, HttpStub } from "./http/stub.js";
export type { ConnectTransportOptions } from "./libraries/connect/transport.js";
export type { ProtobufjsSchema } from "./libraries/schemas/from-protobufjs.js";
export { loadService, type LoadServiceOptions } from "./libraries/schemas/load-service.js";
export type {
  CallOptions,
  Client,
  GrpcClientConstructor,
  MethodKind,
  MethodTypes,
  Service,
} from "./libraries/service-types.js";
export { eventually, type EventuallyOptions } from "./lifecycle/eventually.js";
export type { Closable } from "./lifecycle/scope.js";
export type { Checks, Settings, TransportName } from "./lifecycle/settings.js";
export type {
  CallPattern,
  ExpectedItems,
  ExpectedMessage,
  MethodName,
  UncheckedItems,
  UncheckedMessage,
} from "./matchers/argument-types.js";
export { type Matcher, matchers } from "./matchers/index.js";
export type { MessageOptions } from "./matchers/message-verdict.js";
export type { ReceivedCallOptions } from "./matchers/to-have-received-call.js";
export type { ReceiveStreamOptions } from "./matchers/to-receive-stream.js";
export type { GrpcMatchers, ReceivedType } from "./matchers/types.js";
export type { Verdict } from "./matchers/verdict.js";
export type {
  LoggedMetadata,
  MetadataInit,
  MetadataPattern,
  MetadataValue,
} from "./messages/metadata.js";
export type { GrpcCode, GrpcCodeName } from "./messages/status-codes.js";
export type { AsymmetricMatcher } from "./messages/values.js";
export type { Direction, NetworkStats } from "./network/link.js";
export type { DirectionOptions, LatencyOptions, LinkFaults } from "./network/link-faults.js";
export type {
  ClientCertificate,
  GeneratedTls,
  GeneratedTlsOptions,
} from "./network/generated-tls.js";
export type { ListenOptions } from "./network/listener.js";
export type { DialOptions, Network, NetworkServer } from "./network/network.js";
export type { ReportOptions } from "./report/options.js";
export type { ClientOptions } from "./rpc/clients/client-options.js";
export type { Endpoint } from "./rpc/clients/endpoint.js";
export type { OpenStream } from "./rpc/clients/open-stream.js";
export type { Remote, RemoteOptions } from "./rpc/clients/remote.js";
export type {
  AllMethods,
  AnyIterable,
  ErrorDetail,
  FailOptions,
  MessageStub,
  MethodTypesOf,
  ReplyOptions,
  RpcMock,
  RpcStub,
  StreamOptions,
  StubInput,
  StubOutput,
  StubReply,
  StubRequest,
} from "./rpc/mocks/types.js";
export type { TypeOptions } from "./rpc/replay/method-types.js";
export type { Upstream } from "./rpc/replay/relay.js";
export type { MockOptions, ReplayOptions } from "./rpc/replay/replay.js";
export type { RuleOptions } from "./rpc/replay/rules.js";
export type { RealValue } from "./rpc/replay/verify/secrets-given.js";
export type { RecordingOptions } from "./rpc/replay/verify/verify.js";
export type { ConnectAdapterOptions } from "./rpc/servers/connect-server.js";
export type { FetchApp } from "./rpc/servers/fetch-server.js";
export type { LaunchedServer, LaunchOptions } from "./rpc/launch/launch.js";
export type { Routes } from "./rpc/routes.js";
export type { RpcServer } from "./rpc/servers/host.js";
export type { GrpcServer } from "./rpc/servers/serve.js";
export type { FetchOptions, RoutesOptions, ServerOptions } from "./rpc/servers/server-options.js";
export type { SuiteName, SuiteOptions } from "./runners/suites.js";
export type { FaultKind } from "./stubs/run-hook.js";
export type { StubModifiers } from "./stubs/stub.js";
export { GrpcTestkitError } from "./support/errors.js";
export type { Awaitable } from "./support/thenable.js";
export { ensureBinary } from "./system/binary/ensure-binary.js";
export type { BinaryOptions, BinaryTarget, PerTarget } from "./system/binary/find-binary.js";
export type { FinishedProcess, SpawnOptions } from "./system/child.js";
export type { ReadyCheck } from "./system/readiness.js";
export type { RunningProcess, RunOptions, StartOptions, System } from "./system/system.js";
export type { TempFiles } from "./system/temp-dir.js";
